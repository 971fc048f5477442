//! R bindings: converts arguments, errors and interrupts, and nothing else.

use extendr_api::prelude::*;

extendr_module! {
    mod rritr;
}
