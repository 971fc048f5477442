//! R bindings: they convert arguments, errors and interrupts, and nothing else.

mod auto;
mod convert;
mod entry;
mod fit;
mod kci;
mod lasso;
mod simulation;
mod stages;
mod system;

use extendr_api::prelude::*;

#[global_allocator]
static ALLOCATOR: rritr_core::memory::HugePages = rritr_core::memory::HugePages;

extendr_module! {
    mod rritr;
    use auto;
    use fit;
    use kci;
    use lasso;
    use simulation;
    use stages;
    use system;
}
