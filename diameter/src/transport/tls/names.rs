//! The names that a certificate covers.

use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use webpki::EndEntityCert;

use super::asn1;

/// The object identifier 2.5.4.3.
const COMMON_NAME: &[u8] = &[0x55, 4, 3];

/// Whether a certificate in DER is for `name`, which is a host name or an IP address.
///
/// A certificate covers its alternative names, or its Common Name if none of those is a DNS name. A
/// wildcard stands for the first label. Nothing else is checked, so use this on a certificate that is
/// already verified, such as the first of
/// [`peer_certificates`](crate::transport::ConnectionInfo::peer_certificates).
///
/// Needs the feature `tls`.
pub fn certificate_covers(certificate: &[u8], name: &str) -> bool {
    check(&certificate.into(), name).is_ok()
}

/// Checks that the certificate covers `host`. The error lists the names that it has.
///
/// Many Diameter nodes have certificates with only a Common Name. That counts where there is no
/// DNS name among the alternative names (RFC 6125 section 6.4.4).
pub(super) fn check(certificate: &CertificateDer<'_>, host: &str) -> Result<(), Vec<String>> {
    let certificate = EndEntityCert::try_from(certificate).map_err(|_| Vec::new())?;
    let mut names: Vec<String> = certificate.valid_dns_names().map(str::to_owned).collect();
    if names.is_empty() {
        names = common_names(certificate.subject()).unwrap_or_default();
    }
    let is_covered = match ServerName::try_from(host) {
        Ok(address @ ServerName::IpAddress(_)) => {
            certificate.verify_is_valid_for_subject_name(&address).is_ok()
                || names.iter().any(|name| name == host)
        }
        _ => names.iter().any(|name| covers(name, host)),
    };
    if is_covered { Ok(()) } else { Err(names) }
}

/// A wildcard stands for exactly the first label, and never for all of a top-level domain.
fn covers(name: &str, host: &str) -> bool {
    let host = host.strip_suffix('.').unwrap_or(host);
    match (name.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((label, rest))) => {
            !label.is_empty() && domain.contains('.') && domain.eq_ignore_ascii_case(rest)
        }
        _ => name.eq_ignore_ascii_case(host),
    }
}

/// A subject is a series of sets of pairs, each a type and a value.
fn common_names(subject: &[u8]) -> der::Result<Vec<String>> {
    let mut names = Vec::new();
    for set in contents(subject)? {
        for pair in contents(set)? {
            if let [COMMON_NAME, value] = contents(pair)?[..] {
                names.push(String::from_utf8_lossy(value).into_owned());
            }
        }
    }
    Ok(names)
}

fn contents(series: &[u8]) -> der::Result<Vec<&[u8]>> {
    Ok(asn1::elements(series)?.into_iter().map(|element| element.value()).collect())
}

#[cfg(test)]
mod tests {
    use super::covers;

    #[test]
    fn a_wildcard_is_one_whole_label() {
        assert!(
            covers("*.example.com", "A.Example.com.") && covers("A.example.com", "a.example.com")
        );
        for host in ["example.com", "a.b.example.com", ".example.com", "a.example.com.org"] {
            assert!(!covers("*.example.com", host), "{host}");
        }
        assert!(!covers("*.com", "example.com") && !covers("a*.example.com", "ab.example.com"));
    }
}
