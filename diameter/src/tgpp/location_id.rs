//! The identities of areas, cells and radio nodes (3GPP TS 29.274 section 8.21). Each is a PLMN id
//! and then one or two numbers.

use std::fmt;

use super::{PlmnId, number, unexpected};
use crate::ValueError;

const PLMN_LENGTH: usize = 3;

/// An area, a cell or a radio node, in a [`UserLocationInfo`](super::UserLocationInfo).
///
/// It prints as its abbreviation and then its MCC, MNC and numbers, as in `CGI 001-01-258-7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LocationId {
    /// `CGI`: a GSM cell.
    Cgi {
        /// The network of the cell.
        plmn: PlmnId,
        /// The Location Area Code.
        lac: u16,
        /// The Cell Identity.
        ci: u16,
    },
    /// `SAI`: a UMTS service area.
    Sai {
        /// The network of the area.
        plmn: PlmnId,
        /// The Location Area Code.
        lac: u16,
        /// The Service Area Code.
        sac: u16,
    },
    /// `RAI`: a GPRS routing area.
    Rai {
        /// The network of the area.
        plmn: PlmnId,
        /// The Location Area Code.
        lac: u16,
        /// The Routing Area Code.
        rac: u8,
    },
    /// `TAI`: an LTE tracking area.
    Tai {
        /// The network of the area.
        plmn: PlmnId,
        /// The Tracking Area Code.
        tac: u16,
    },
    /// `ECGI`: an LTE cell.
    Ecgi {
        /// The network of the cell.
        plmn: PlmnId,
        /// The E-UTRAN Cell Identity, of 28 bits.
        eci: u32,
    },
    /// `eNodeB`: an LTE base station.
    EnodeB {
        /// The network of the base station.
        plmn: PlmnId,
        /// The Macro eNodeB ID, of 20 bits.
        id: u32,
    },
    /// `extended-eNodeB`: an LTE base station with a short or a long id.
    ExtendedEnodeB {
        /// The network of the base station.
        plmn: PlmnId,
        /// Whether the id is a short one, of 18 bits. It prints as 1 or 0.
        is_short: bool,
        /// The Extended Macro eNodeB ID, of up to 21 bits.
        id: u32,
    },
    /// `5GS-TAI`: a 5G tracking area.
    FiveGsTai {
        /// The network of the area.
        plmn: PlmnId,
        /// The Tracking Area Code, of 24 bits.
        tac: u32,
    },
    /// `NCGI`: an NR cell.
    Ncgi {
        /// The network of the cell.
        plmn: PlmnId,
        /// The NR Cell Identity, of 36 bits. Four spare bits precede it, as in an ECGI. Wireshark 4.0
        /// takes them to follow it, and so shows another number.
        nci: u64,
    },
}

impl LocationId {
    /// Returns the network that the area, cell or node belongs to.
    pub fn plmn(self) -> PlmnId {
        self.to_parts().plmn
    }

    pub(super) fn to_parts(self) -> Parts {
        let parts = |kind, plmn, numbers| Parts { kind, plmn, numbers };
        match self {
            Self::Cgi { plmn, lac, ci } => parts(Kind::Cgi, plmn, [lac.into(), ci.into()]),
            Self::Sai { plmn, lac, sac } => parts(Kind::Sai, plmn, [lac.into(), sac.into()]),
            Self::Rai { plmn, lac, rac } => parts(Kind::Rai, plmn, [lac.into(), rac.into()]),
            Self::Tai { plmn, tac } => parts(Kind::Tai, plmn, [tac.into(), 0]),
            Self::Ecgi { plmn, eci } => parts(Kind::Ecgi, plmn, [eci.into(), 0]),
            Self::EnodeB { plmn, id } => parts(Kind::EnodeB, plmn, [id.into(), 0]),
            Self::ExtendedEnodeB { plmn, is_short, id } => {
                parts(Kind::ExtendedEnodeB, plmn, [is_short.into(), id.into()])
            }
            Self::FiveGsTai { plmn, tac } => parts(Kind::FiveGsTai, plmn, [tac.into(), 0]),
            Self::Ncgi { plmn, nci } => parts(Kind::Ncgi, plmn, [nci, 0]),
        }
    }

    /// The numbers were read from the places of their layout, so each cast keeps every bit.
    pub(super) fn from_parts(Parts { kind, plmn, numbers: [first, second] }: Parts) -> Self {
        match kind {
            Kind::Cgi => Self::Cgi { plmn, lac: first as u16, ci: second as u16 },
            Kind::Sai => Self::Sai { plmn, lac: first as u16, sac: second as u16 },
            Kind::Rai => Self::Rai { plmn, lac: first as u16, rac: second as u8 },
            Kind::Tai => Self::Tai { plmn, tac: first as u16 },
            Kind::Ecgi => Self::Ecgi { plmn, eci: first as u32 },
            Kind::EnodeB => Self::EnodeB { plmn, id: first as u32 },
            Kind::ExtendedEnodeB => {
                Self::ExtendedEnodeB { plmn, is_short: first == 1, id: second as u32 }
            }
            Kind::FiveGsTai => Self::FiveGsTai { plmn, tac: first as u32 },
            Kind::Ncgi => Self::Ncgi { plmn, nci: first },
        }
    }
}

impl fmt::Display for LocationId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { kind, plmn, numbers } = self.to_parts();
        let layout = kind.layout();
        write!(formatter, "{} {}-{}", layout.name, plmn.mcc(), plmn.mnc())?;
        numbers[..layout.places.len()].iter().try_for_each(|number| write!(formatter, "-{number}"))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Cgi,
    Sai,
    Rai,
    Tai,
    Ecgi,
    EnodeB,
    ExtendedEnodeB,
    FiveGsTai,
    Ncgi,
}

/// The octets that follow the PLMN id of an identity, read as one big-endian number.
struct Layout {
    name: &'static str,
    length: usize,
    places: &'static [Place],
    /// The spare bits that are sent as 1.
    filler: u64,
}

/// The bits that hold one number.
struct Place {
    shift: u32,
    width: u32,
}

impl Kind {
    const ALL: [Self; 9] = [
        Self::Cgi,
        Self::Sai,
        Self::Rai,
        Self::Tai,
        Self::Ecgi,
        Self::EnodeB,
        Self::ExtendedEnodeB,
        Self::FiveGsTai,
        Self::Ncgi,
    ];

    pub(super) fn name(self) -> &'static str {
        self.layout().name
    }

    /// The octets of an identity, with those of its PLMN id.
    pub(super) fn length(self) -> usize {
        PLMN_LENGTH + self.layout().length
    }

    fn layout(self) -> Layout {
        const HIGH: Place = Place { shift: 16, width: 16 };
        const LOW: Place = Place { shift: 0, width: 16 };
        let layout = |name, length, places| Layout { name, length, places, filler: 0 };
        match self {
            Self::Cgi => layout("CGI", 4, &[HIGH, LOW]),
            Self::Sai => layout("SAI", 4, &[HIGH, LOW]),
            Self::Rai => {
                Layout { filler: 0xFF, ..layout("RAI", 4, &[HIGH, Place { shift: 8, width: 8 }]) }
            }
            Self::Tai => layout("TAI", 2, &[LOW]),
            Self::Ecgi => layout("ECGI", 4, &[Place { shift: 0, width: 28 }]),
            Self::EnodeB => layout("eNodeB", 3, &[Place { shift: 0, width: 20 }]),
            Self::ExtendedEnodeB => layout(
                "extended-eNodeB",
                3,
                &[Place { shift: 23, width: 1 }, Place { shift: 0, width: 21 }],
            ),
            Self::FiveGsTai => layout("5GS-TAI", 3, &[Place { shift: 0, width: 24 }]),
            Self::Ncgi => layout("NCGI", 5, &[Place { shift: 0, width: 36 }]),
        }
    }
}

/// An identity of any kind, with a number for each place of its layout.
pub(super) struct Parts {
    pub(super) kind: Kind,
    plmn: PlmnId,
    numbers: [u64; 2],
}

impl Parts {
    pub(super) fn parse(text: &str) -> Result<Self, ValueError> {
        const EXPECTED: &str = "an identity such as `TAI 001-01-258` or `CGI 001-01-258-7`";
        let (name, value) = text.trim().split_once(' ').unwrap_or_default();
        let kind = Kind::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name));
        let words: Vec<&str> = value.trim().split('-').collect();
        let Some(kind) = kind.filter(|kind| words.len() == 2 + kind.layout().places.len()) else {
            return Err(unexpected(text, EXPECTED));
        };
        let mut numbers = [0; 2];
        for (place, digits) in numbers.iter_mut().zip(&words[2..]) {
            *place = number(digits, "a decimal number")?;
        }
        Ok(Self { kind, plmn: PlmnId::new(words[0], words[1])?, numbers })
    }

    /// Reads an identity from exactly as many octets as its kind has.
    pub(super) fn read(kind: Kind, octets: &[u8]) -> Result<Self, ValueError> {
        let (plmn, octets) = octets.split_at(PLMN_LENGTH);
        let bits = octets.iter().fold(0, |bits, octet| bits << 8 | u64::from(*octet));
        let mut numbers = [0; 2];
        for (number, place) in numbers.iter_mut().zip(kind.layout().places) {
            *number = (bits >> place.shift) % (1 << place.width);
        }
        Ok(Self { kind, plmn: PlmnId::from_octets(plmn)?, numbers })
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        let Layout { name, length, places, filler } = self.kind.layout();
        let mut bits = filler;
        for (Place { shift, width }, number) in places.iter().zip(self.numbers) {
            if number >> width != 0 {
                let problem = format!("{number} does not fit its {width} bits in the {name}");
                return Err(ValueError::invalid(problem));
            }
            bits |= number << shift;
        }
        out.extend_from_slice(&self.plmn.to_octets());
        out.extend_from_slice(&bits.to_be_bytes()[8 - length..]);
        Ok(())
    }
}
