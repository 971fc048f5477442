//! The score test that a smaller contrast is enough.
//!
//! The smaller model is fitted, and the larger one's equations are evaluated there. So nothing
//! rests on residuals that the tested terms have shrunk, as it does in Wald's test. In a small
//! sample the statistic is ranked among redraws of treatment, in which each patient keeps their
//! score (Freedman and Lane 1983). It is studentised, so the arms may differ in spread.

use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat, MatRef, Scale};

use super::axes::{sum_by_unit, Axes};
use super::calibration::{hotelling, quadratic_form, Verdict};
use super::derivatives::Derivatives;
use super::equations::Equations;
use super::redraw::{Assignment, Tally};
use super::sandwich::Linearised;
use crate::linalg::{add_gram, gather_columns, gather_rows, join, times, transposed_times};
use crate::nuisance::Nuisance;
use crate::random::Purpose;
use crate::rule::linear_values;
use crate::units::Units;
use crate::{Context, Control, Error, Method, Model, Result, Trial};

/// The operations that all redraws together may take, though there are at least 99.
const MOST_WORK: f64 = 2e9;

pub struct Hypothesis<'a> {
    /// The contrast's columns under the null hypothesis.
    pub null: MatRef<'a, f64>,
    pub most_redraws: usize,
    pub seed: u64,
    /// The factor by which something else, such as a later stage, widens the variance.
    pub inflation: f64,
}

/// `coefficients` are those of the `fit`.
pub fn score_test(
    fit: &Linearised,
    coefficients: &[f64],
    hypothesis: &Hypothesis,
    control: &Control,
) -> Result<Verdict> {
    let (context, method, from) = (control.context, fit.method, hypothesis.null.ncols());
    // A working regression has errors for its outcome, which get the contrast back.
    let mut outcome = fit.trial.outcome.to_vec();
    if fit.own.is_some() {
        let contrasts = linear_values(
            fit.trial.contrast,
            &coefficients[..fit.trial.contrast_width()],
        );
        for arm in 1..fit.trial.arms {
            let treatment = fit
                .nuisance
                .propensities
                .centred_treatment(fit.trial.arm, arm);
            (0..outcome.len())
                .for_each(|row| outcome[row] += treatment[row] * contrasts[(row, arm - 1)]);
        }
    }
    // Estimated weights stay with their patients, as a user's would.
    let smaller = Trial {
        propensity: fit.trial.propensity,
        weights: fit.nuisance.weights.as_deref(),
        cluster: fit.trial.cluster,
        ..Trial::new(
            [fit.trial.baseline, hypothesis.null],
            &outcome,
            fit.trial.arm,
            fit.trial.arms,
        )
    };
    let (nuisance, units) = (
        Nuisance::estimate(&smaller, None, control)?,
        Units::of(&smaller)?,
    );
    let model = Model::new(&smaller, &nuisance, method, context)?;
    let null = model.fit(fit.loss, None, control)?;
    null.report.status.check()?;
    let axes = Axes::new(&smaller, &nuisance, method, context)?;
    let mut derivatives = Derivatives::new(
        fit.loss,
        null.report.threshold,
        &model.residuals(&null),
        &axes,
    );

    // Columns that add nothing in any arm would only slow the redraws.
    let joined = join(&[hypothesis.null, fit.trial.contrast], None);
    let axes = Axes::new(
        &Trial {
            contrast: joined.as_ref(),
            ..smaller
        },
        &nuisance,
        method,
        context,
    )?;
    let needed = |&j: &usize| {
        j < from || (0..smaller.arms - 1).any(|k| axes.is_kept(k * joined.ncols() + j))
    };
    let contrast = gather_columns(
        joined.as_ref(),
        &(0..joined.ncols()).filter(needed).collect::<Vec<_>>(),
    );
    let trial = Trial {
        contrast: contrast.as_ref(),
        ..smaller
    };
    derivatives.steady(&axes);
    let mut score = Score {
        method,
        from,
        units: &units,
        derivatives,
        contrasts: linear_values(
            hypothesis.null,
            &null.coefficients[..smaller.contrast_width()],
        ),
        redrawn: false,
    };
    score
        .contrasts
        .resize_with(trial.rows(), trial.arms - 1, |_, _| 0.0);
    let df = score.tested(&axes).len();
    if df == 0 {
        return Ok(hotelling(f64::NAN, 0, units.count(), &axes));
    }
    let mut arms = vec![0; trial.arms];
    units
        .iter()
        .for_each(|rows| arms[usize::from(trial.arm[rows[0]])] += 1);
    score.redrawn =
        arms.iter().any(|&count| count < 150 + 20 * df) || units.count() < 25 * axes.rank();
    // Huge clusters are dear to redraw, and their sums are as good as normal.
    let work = (trial.rows() * (axes.rank() + 5).pow(2)) as f64;
    score.redrawn &= 20.0 * work < MOST_WORK
        || units.count() < 20 + 2 * df
        || trial.rows() < 200 * units.count();
    let statistic = score.statistic(&trial, &nuisance, context)? / hypothesis.inflation;
    if !score.redrawn {
        return Ok(hotelling(statistic, df, units.count(), &axes));
    }

    let most = hypothesis
        .most_redraws
        .min(((MOST_WORK / work) as usize).max(99));
    let assignment = Assignment::infer(&trial, &nuisance.propensities, &units);
    let (mut tally, mut done) = (Tally::new(statistic, most), 0);
    while done < most && !tally.is_settled() {
        let round = done..most.min(done + tally.needed().max(done / 4).max(8));
        done = round.end;
        for value in context.map(round, |index| {
            let arm = &assignment.redraw(&mut Purpose::Redraw.stream(hypothesis.seed, index));
            let redrawn = Trial { arm, ..trial };
            let value = Nuisance::estimate(&redrawn, Some(&nuisance), control)
                .and_then(|nuisance| score.statistic(&redrawn, &nuisance, context));
            context.check().map(|()| value.ok())
        })? {
            tally.add(value.as_slice(), usize::from(value.is_none()));
        }
    }
    Error::RedrawsFailed.unless(tally.used > tally.failed)?;
    Ok(Verdict {
        statistic,
        df,
        p_value: tally.p_value(),
        redraws: tally.used,
    })
}

struct Score<'a> {
    method: Method,
    /// The first of the contrast's columns that is tested.
    from: usize,
    units: &'a Units,
    /// Those of the smaller model's fit.
    derivatives: Derivatives,
    contrasts: Mat<f64>,
    redrawn: bool,
}

impl Score<'_> {
    fn tested(&self, axes: &Axes) -> Vec<usize> {
        let tested = |&j: &usize| j % axes.trial.contrast.ncols() >= self.from && axes.is_kept(j);
        (0..axes.trial.contrast_width()).filter(tested).collect()
    }

    fn statistic(&self, trial: &Trial, nuisance: &Nuisance, context: &Context) -> Result<f64> {
        let axes = Axes::new(trial, nuisance, self.method, context)?;
        let tested = self.tested(&axes);
        Error::Inestimable.unless(!tested.is_empty())?;
        let basis = gather_rows(axes.map.as_ref(), &tested)
            .transpose()
            .qr()
            .compute_Q();
        let (directions, null) = basis.split_at_col(tested.len());
        let equations = Equations::new(
            axes,
            self.units,
            &self.derivatives,
            self.contrasts.as_ref(),
            context,
        )?;
        let Equations {
            axes,
            jacobian,
            total,
            ..
        } = &equations;
        let inverse = jacobian.partial_piv_lu().solve_transpose(directions);
        // One Newton step refits the smaller model to redrawn arms.
        let step = (null.transpose() * jacobian * null)
            .partial_piv_lu()
            .solve(null.transpose() * ColRef::from_slice(total));
        let step: Vec<f64> = (null * step).iter().copied().collect();

        let [mut variance, mut by_patient] = [0; 2].map(|_| Mat::zeros(tested.len(), tested.len()));
        let blend = self.redrawn && trial.cluster.is_some();
        for batch in self.units.batches() {
            context.check()?;
            let (rows, sizes) = (self.units.rows_of(batch.clone()), self.units.sizes(batch));
            let block = axes.block(rows);
            let instruments = axes.instruments(&block, rows);
            let shifts = match self.method {
                Method::ALearning => times(axes.columns(&block, rows, false).as_ref(), &step),
                _ => times(instruments.as_ref(), &step),
            };
            let Derivatives {
                scores, curvatures, ..
            } = &self.derivatives;
            let scores: Vec<f64> = rows
                .iter()
                .zip(shifts)
                .map(|(&i, shift)| scores[i] - curvatures[i] * shift)
                .collect();
            let terms = equations.terms(rows, instruments.as_ref(), &scores) * &inverse;
            if blend {
                add_gram(&mut by_patient, terms.as_ref(), None);
            }
            add_gram(&mut variance, sum_by_unit(terms, &sizes).as_ref(), None);
        }
        // Few clusters say little of many terms' covariance, so the patients' steadies it.
        if blend {
            let trace = |x: &Mat<f64>| x.diagonal().column_vector().sum().max(f64::MIN_POSITIVE);
            let share = (tested.len() - 1) as f64 / self.units.count() as f64;
            variance += &by_patient * Scale(share * trace(&variance) / trace(&by_patient));
        }
        Ok(quadratic_form(
            &variance,
            &transposed_times(inverse.as_ref(), total),
        ))
    }
}
