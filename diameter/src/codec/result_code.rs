//! The classes of Result-Code (RFC 6733 section 7.1).

use crate::dicts::base::ResultCode;

impl ResultCode {
    /// 2xxx: the request succeeded.
    pub const fn is_success(self) -> bool {
        self.0 / 1000 == 2
    }

    /// 3xxx: a protocol error, which an answer reports with the E bit.
    pub const fn is_protocol_error(self) -> bool {
        self.0 / 1000 == 3
    }

    /// 4xxx: the request failed, but may succeed later.
    pub const fn is_transient_failure(self) -> bool {
        self.0 / 1000 == 4
    }

    /// 5xxx, or a class that the RFC does not define: the request should not be tried again.
    pub const fn is_permanent_failure(self) -> bool {
        !matches!(self.0 / 1000, 1..=4)
    }
}
