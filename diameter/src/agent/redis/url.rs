//! The URL of a Redis server, or of the Sentinels that know it.

use percent_encoding::percent_decode_str;
use redis::{ConnectionAddr, ConnectionInfo, IntoConnectionInfo};

/// The port of a Sentinel whose address has none.
const SENTINEL_PORT: u16 = 26379;

/// Where the primary server is.
#[derive(Clone)]
pub(super) struct Location {
    /// The server's credentials and database. With Sentinels, the address in it is not used.
    pub(super) server: ConnectionInfo,
    pub(super) sentinels: Option<Sentinels>,
    pub(super) uses_tls: bool,
}

#[derive(Clone)]
pub(super) struct Sentinels {
    pub(super) nodes: Vec<ConnectionInfo>,
    /// The name under which they monitor the primary.
    pub(super) service: String,
}

/// Parses `url`. An error never repeats any of it, since it may hold a password.
pub(super) fn parse(url: &str) -> Result<Location, String> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let scheme = scheme.to_ascii_lowercase();
    let uses_tls = matches!(&*scheme, "rediss" | "valkeys" | "rediss+sentinel");
    if uses_tls && rest.contains('#') {
        return Err(
            "a fragment such as `#insecure` is not supported: certificates are always verified"
                .into(),
        );
    }
    let server = match &*scheme {
        "redis+sentinel" | "rediss+sentinel" => return parse_sentinels(rest, uses_tls),
        // TLS is ours to add, so the client is given the URL without it.
        _ if uses_tls => parse_server(&format!("redis://{rest}"))?,
        _ => parse_server(url)?,
    };
    Ok(Location { server, sentinels: None, uses_tls })
}

fn parse_server(url: &str) -> Result<ConnectionInfo, String> {
    url.into_connection_info().map_err(|error| error.to_string())
}

/// Parses `[[user]:password@]host[:port][,host[:port]..]/service[/database][?options]`.
fn parse_sentinels(url: &str, uses_tls: bool) -> Result<Location, String> {
    let (url, options) = url.split_once('?').unwrap_or((url, ""));
    let (authority, path) = url.split_once('/').unwrap_or((url, ""));
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (service, database) = path.split_once('/').unwrap_or((path, ""));
    if service.is_empty() {
        return Err(
            "the name of the service must follow the Sentinels, as in `redis+sentinel://a,b/name`"
                .into(),
        );
    }
    let server = parse_server(&format!("redis://{credentials}@primary/{database}"))?;
    let nodes =
        hosts.split(',').map(|host| parse_sentinel(host, options)).collect::<Result<_, _>>()?;
    Ok(Location {
        server,
        sentinels: Some(Sentinels { nodes, service: decode(service)? }),
        uses_tls,
    })
}

fn parse_sentinel(host: &str, options: &str) -> Result<ConnectionInfo, String> {
    let has_port = host.contains(':') && !host.ends_with(']');
    let port = if has_port { String::new() } else { format!(":{SENTINEL_PORT}") };
    let node = parse_server(&format!("redis://{host}{port}"))?;
    let mut settings = node.redis_settings().clone();
    for option in options.split('&').filter(|option| !option.is_empty()) {
        settings = match option.split_once('=') {
            Some(("sentinel_username", name)) => settings.set_username(decode(name)?),
            Some(("sentinel_password", password)) => settings.set_password(decode(password)?),
            _ => {
                return Err(
                    "the only options are `sentinel_username` and `sentinel_password`".into()
                );
            }
        };
    }
    Ok(node.set_redis_settings(settings))
}

fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| "a percent-encoded part is not UTF-8".into())
}

/// The TCP address of `node` as `host:port`, or `None` if it is a Unix socket.
pub(super) fn tcp_address(node: &ConnectionInfo) -> Option<String> {
    match node.addr() {
        ConnectionAddr::Tcp(host, port) if host.contains(':') => Some(format!("[{host}]:{port}")),
        ConnectionAddr::Tcp(host, port) => Some(format!("{host}:{port}")),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sentinel_url_gives_each_node_its_own_credentials() {
        let url =
            "rediss+sentinel://u:p%40ss@a,b:1,[::1],[::1]:2/my%20name/3?sentinel_password=s%26t";
        let Location { server, sentinels, uses_tls } = parse(url).unwrap();
        let settings = server.redis_settings();
        assert!(uses_tls);
        assert_eq!((settings.username(), settings.password()), (Some("u"), Some("p@ss")));
        assert_eq!(settings.db(), 3);

        let Sentinels { nodes, service } = sentinels.unwrap();
        assert_eq!(service, "my name");
        let addresses: Vec<_> = nodes.iter().filter_map(tcp_address).collect();
        assert_eq!(addresses, ["a:26379", "b:1", "[::1]:26379", "[::1]:2"]);
        for settings in nodes.iter().map(ConnectionInfo::redis_settings) {
            assert_eq!((settings.username(), settings.password()), (None, Some("s&t")));
            assert_eq!(settings.db(), 0);
        }
    }
}
