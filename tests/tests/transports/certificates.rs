//! Certificates, made afresh for each test.

use diameter::transport::Tls;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);

pub(crate) struct Identity {
    pub(crate) certificate: rcgen::Certificate,
    pub(crate) key: KeyPair,
}

pub(crate) fn subject(common_name: &str, alternative_names: &[&str]) -> CertificateParams {
    let names: Vec<String> = alternative_names.iter().map(ToString::to_string).collect();
    let mut subject = CertificateParams::new(names).unwrap();
    subject.distinguished_name.push(DnType::OrganizationName, "Example");
    subject.distinguished_name.push(DnType::CommonName, common_name);
    subject
}

pub(crate) fn named(host: &str) -> CertificateParams {
    subject("a node", &[host])
}

pub(crate) fn expired(mut subject: CertificateParams) -> CertificateParams {
    subject.not_after = rcgen::date_time_ymd(2001, 1, 1);
    subject
}

fn authority(mut subject: CertificateParams) -> CertificateParams {
    subject.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    subject
}

impl Authority {
    pub(crate) fn new(name: &str) -> Self {
        let key = KeyPair::generate().unwrap();
        Self(CertifiedIssuer::self_signed(authority(subject(name, &[])), key).unwrap())
    }

    pub(crate) fn intermediate(&self) -> Self {
        let subject = authority(subject("intermediate", &[]));
        let key = KeyPair::generate().unwrap();
        Self(CertifiedIssuer::signed_by(subject, key, &self.0).unwrap())
    }

    pub(crate) fn pem(&self) -> String {
        self.0.pem()
    }

    pub(crate) fn issue(&self, subject: CertificateParams) -> Identity {
        let key = KeyPair::generate().unwrap();
        Identity { certificate: subject.signed_by(&key, &self.0).unwrap(), key }
    }

    /// A revocation list of this authority that names these serial numbers.
    pub(crate) fn revoke(&self, serials: &[u64]) -> rcgen::CertificateRevocationList {
        let time = rcgen::date_time_ymd(2020, 1, 1);
        let revoked = |serial: &u64| rcgen::RevokedCertParams {
            serial_number: (*serial).into(),
            revocation_time: time,
            reason_code: None,
            invalidity_date: None,
        };
        let list = rcgen::CertificateRevocationListParams {
            this_update: time,
            next_update: rcgen::date_time_ymd(2020, 2, 1),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: serials.iter().map(revoked).collect(),
            key_identifier_method: rcgen::KeyIdMethod::Sha256,
        };
        list.signed_by(&self.0).unwrap()
    }

    /// Trusts this authority, and has no certificate.
    pub(crate) fn anonymous(&self) -> Tls {
        Tls::new().trust_pem(self.pem()).unwrap()
    }

    /// Trusts this authority, and has a certificate from it.
    pub(crate) fn member(&self, host: &str) -> Tls {
        self.issue(named(host)).on(self.anonymous())
    }

    /// `cert`, `key` and `ca`, in a folder.
    pub(crate) fn files(&self, host: &str) -> Files {
        let identity = self.issue(named(host));
        let files = Files(TempDir::new().unwrap());
        let certificate = identity.certificate.pem();
        let key = identity.key.serialize_pem();
        for (name, pem) in [("cert", certificate), ("key", key), ("ca", self.pem())] {
            std::fs::write(files.path(name), pem).unwrap();
        }
        files
    }
}

impl Identity {
    /// As `openssl req -x509` makes it: marked as an authority.
    pub(crate) fn self_signed(subject: CertificateParams) -> Self {
        let key = KeyPair::generate().unwrap();
        Self { certificate: authority(subject).self_signed(&key).unwrap(), key }
    }

    pub(crate) fn on(&self, tls: Tls) -> Tls {
        tls.certificate_pem(self.certificate.pem(), self.key.serialize_pem()).unwrap()
    }
}

pub(crate) struct Files(TempDir);

impl Files {
    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// The option that gives them to the OTP node.
    pub(crate) fn for_otp(&self) -> String {
        format!("certificates={}", self.0.path().display())
    }
}
