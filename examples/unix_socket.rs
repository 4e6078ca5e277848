//! A transport of your own: Diameter over a Unix socket.

#[cfg(unix)]
use unix::main;

#[cfg(not(unix))]
fn main() -> std::process::ExitCode {
    eprintln!("error: this example needs Unix sockets, which this system does not have");
    std::process::ExitCode::FAILURE
}

#[cfg(unix)]
mod unix {
    use std::error::Error;
    use std::path::PathBuf;
    use std::{fmt, io};

    use diameter::dicts::accounting::{Aca, AccountingRecordType, Acr};
    use diameter::transport::{ConnectionInfo, Connector, Listener, StreamConnection};
    use diameter::{
        Action, Application, DiameterIdentity, Request, ResultCode, Service, Transport,
    };
    use tokio::net::{UnixListener, UnixStream};

    struct Connect(PathBuf);

    impl Connector for Connect {
        type Connection = StreamConnection<UnixStream>;

        async fn connect(&self) -> io::Result<Self::Connection> {
            Ok(StreamConnection::new(
                UnixStream::connect(&self.0).await?,
                ConnectionInfo::default(),
            ))
        }
    }

    struct Listen(UnixListener);

    impl Listener for Listen {
        type Connection = StreamConnection<UnixStream>;

        async fn accept(&mut self) -> io::Result<Self::Connection> {
            Ok(StreamConnection::new(self.0.accept().await?.0, ConnectionInfo::default()))
        }
    }

    // Logs and errors name a transport by how it displays.
    impl fmt::Display for Connect {
        fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(formatter, "unix:{}", self.0.display())
        }
    }

    impl fmt::Display for Listen {
        fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("a Unix socket")
        }
    }

    struct Recorder;

    impl Application for Recorder {
        type Dictionary = Acr;

        async fn handle_request(&self, request: Request<Acr>) -> Action {
            let aca = Aca::builder()
                .result_code(ResultCode::SUCCESS)
                .accounting_record_number(request.message().accounting_record_number)
                .accounting_record_type(request.message().accounting_record_type);
            request.reply(aca.build())
        }
    }

    #[tokio::main]
    pub(crate) async fn main() -> Result<(), Box<dyn Error>> {
        let path = std::env::temp_dir().join(format!("diameter-{}.sock", std::process::id()));
        let server =
            Service::builder("server.example.com", "example.com").application(Recorder).start()?;
        server.add_transport(Transport::listen(Listen(UnixListener::bind(&path)?))).await?;

        let client =
            Service::builder("client.example.com", "example.com").client::<Acr>().start()?;
        client
            .add_transport(Transport::connect(Connect(path.clone())))
            .await?
            .wait_until_up()
            .await?;
        std::fs::remove_file(path)?;

        let acr = Acr::builder()
            .session_id(client.session_id())
            .destination_realm(DiameterIdentity::new("example.com")?)
            .accounting_record_type(AccountingRecordType::EVENT_RECORD)
            .accounting_record_number(0);
        println!("{}", client.call(acr.build()).await?.result_code);
        client.stop().await;
        Ok(())
    }
}
