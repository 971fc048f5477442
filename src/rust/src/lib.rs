//! R bindings: they convert arguments, errors and interrupts, and nothing else.

mod convert;
mod entry;
mod fit;
mod inference;
mod kci;
mod ledger;
mod memory;
mod pages;
mod regime;
mod simulation;
mod system;
mod value;

use extendr_api::prelude::*;

#[global_allocator]
static ALLOCATOR: memory::Memory = memory::Memory;

extendr_module! {
    mod rritr;
    use fit;
    use inference;
    use kci;
    use simulation;
    use system;
    use value;
}
