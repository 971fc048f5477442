//! The lasso module.
