//! The classes of Result-Code (RFC 6733 section 7.1).

use crate::dicts::base::ResultCode;

impl ResultCode {
    /// Tells whether the code is 2xxx: the request succeeded.
    pub const fn is_success(self) -> bool {
        self.0 / 1000 == 2
    }

    /// Tells whether the code is 3xxx: a protocol error, which an answer reports with the E bit.
    pub const fn is_protocol_error(self) -> bool {
        self.0 / 1000 == 3
    }

    /// Tells whether the code is 4xxx: the request failed, but may succeed later.
    pub const fn is_transient_failure(self) -> bool {
        self.0 / 1000 == 4
    }

    /// Tells whether the code is 5xxx or of a class that RFC 6733 does not define. Such a request
    /// should not be tried again.
    pub const fn is_permanent_failure(self) -> bool {
        !matches!(self.0 / 1000, 1..=4)
    }
}
