//! Sampling error, for any learner: by refitting on resamples or folds, by
//! differentiating its equations, or by redrawing treatment.

mod axes;
mod bootstrap;
mod cross_fit;
mod derivatives;
mod equations;
pub mod redraw;
mod sandwich;

pub use bootstrap::{bootstrap, Draws, Plan, Scheme};
pub use cross_fit::{cross_fit, CrossFit};
pub use sandwich::{sandwich, Sandwich};
