"""The words for each code of a `Note`. A remark says what was done, and a warning asks the user to act."""

REMARKS = {
    # Transforms and outliers
    "log_chosen": "The log transform is chosen, as the values differ by ratios, like prices.",
    "identity_chosen": "No transform is used, as the values differ by amounts, like heights.",
    "fitted_transform_chosen": "The transform '{label}' is chosen, as it predicts clearly better than the log or none.",
    "own_transform": "'{name}' gets a transform of its own: {label}.",
    "values_without_log": "No transform is used, because '{name}' has {count:#value} at or below 0.",
    "fitted_scale": "The work on '{name}' is done on {scale}.",
    "no_outliers": "No value of '{name}' is far from what its neighbours predict.",
    "outliers": "Far from what their neighbours predict, and given little weight: {count:#value} of '{name}'.",
    # Variograms and their models
    "sampled_pairs": (
        "The variogram uses the pairs among {count:,} sales drawn at random (seed {seed}), "
        "and among more where a short lag needed them."
    ),
    "cross_covariance": "'{first}' and '{second}' share few sites, so their cross-covariance is used.",
    "fitted": "Fitted by {method}: {model}.",
    "anisotropy": "The data show anisotropy, and a model with it validates better.",
    "better_in_gaps": "Passed over, as another model predicts clearly better across holes that were cut in the data: {model}.",
    "sampled_likelihood": "The likelihood is that of {count:,} sites (seed {seed}).",
    "on_residuals": "The work is on the residuals of a regression on {names}, which explains {share:.0%} of the variance.",
    "exact_trend": "The trend explains the values exactly, and leaves no variation to model.",
    "only_trend": "What the trend leaves has no spatial structure, so kriging adds next to nothing to the trend.",
    "only_covariates": (
        "What the covariates leave has no spatial structure, so kriging adds next to nothing to the regression."
    ),
    "jumps": "The values jump at the boundaries: {share:.0%} of the spatial covariance acts only within a region.",
    "no_jumps": "The values don't jump at the boundaries by more than chance, so those leave the result as it is.",
    "given_model": "Using the given model: {model}.",
    "first_variable_only": "The model is for several variables; only its first is used.",
    "one_model_for_thresholds": (
        "The given model serves every threshold. Only its shape counts, and not the size of its sills."
    ),
    # Predicting
    "neighbourhood": "The {count:#value} lie at {sites:#site}; each prediction uses {neighbourhood}.",
    "dense_solver": "The slower, dense solver is used for all sites, because {reason}.",
    "approximate_gls": "{reason}, GLS conditions each site on its neighbours (Vecchia's approximation).",
    "gls_rounds": "The coefficients {outcome} after {count:#round} of GLS.",
    "sampled_trend_error": "The trend's uncertainty is estimated from {count:,} of the sites.",
    "given_mean": "The mean was given as `MEAN`, so it has no standard error.",
    "errors_widened": "The standard errors of the mean or trend are widened by {share:.0%}, as the variogram is itself a fit.",
    "local_trends": "The coefficients are those of all sites; in the map, each neighbourhood has its own.",
    "mean_without_sill": (
        "A model without a sill has no mean to estimate. The constant only sets the trend at the level of the values, "
        "and has no standard error."
    ),
    "missing_attribute": "'{name}' is missing for {count:#sale}; they are kept, with an effect of their own.",
    "weighted_mean": "Each prediction is a mean of {sales}. There is no variogram, and no interval.",
    "transformed_median": "Only the median is worked out on the transform's scale. The mean is of the plain values.",
    "local_uncertainty": "The uncertainty follows the errors of left-out sales in each part of the area.",
    "too_few_errors": "There are too few errors to learn from, so the uncertainty is the model's own everywhere.",
    # What was out of the ordinary at some targets: a code for each `Flag`
    "lower_degree": "Fell back to a trend of lower degree, which is all that the sites support: {count:#{noun}}.",
    "redundant_site": "Needed a trace of nugget, as the model can't tell some neighbours apart: {count:#{noun}}.",
    "rough_variance": (
        "Got a variance that may be somewhat too high, as the model is very smooth for such dense sites: "
        "{count:#{noun}}."
    ),
    "guessed_attribute": "Lacked an attribute, for which a typical value stood in: {count:#{noun}}.",
    "unseen_class": "Had a class that no sale has, for which the commonest stood in: {count:#{noun}}.",
    "impossible_attribute": "Had an attribute that can't be real, which was taken as missing: {count:#{noun}}.",
    "beyond_range": "Had an attribute beyond the range of the sales: {count:#{noun}}.",
    # The market through time
    "movement": (
        "From {first} to {last}, prices changed by {usual} at the typical place, "
        "and by {low} to {high} at nine places in ten."
    ),
    "even_movement": "From {first} to {last}, prices changed by {usual}. The sales show no place moving apart.",
    "saved_market": "The saved movement of prices is used, with no new fit.",
    "undated_kept": "Without a date, and taken to have sold at the mean level of prices: {count:#sale}.",
    "trend_carried": (
        "The last sale is of {last}. From then to {date}, the trend of the last year is carried forward, fading, "
        "and the intervals widen."
    ),
    # Validation
    "blocks": "The blocks are squares of {size:g} m, dealt at random to the folds.",
    "earliest_untested": "Only fitted on, not predicted: the earliest {count:#sale}.",
    "secondary_by_neighbours": "The secondary variables are validated from {neighbourhood} of each variable.",
    "best_neighbourhood": "The best neighbourhood is {neighbourhood}.",
    # Valuation and spatial regression
    "valuation": "The valuation has {count:#sale}, and each value rests on {comparables} comparables.",
    "imputed_attribute": "'{name}' is missing for {count:#sale}; they are kept, and it is estimated.",
    "change_since_fit": "Since the last sale that the model knew, prices have changed by {change} a year.",
    "nearest_neighbours": "A sale's neighbours are the {count:,} nearest; sales tied for the last place share it.",
    "neighbours_within": "A sale's neighbours are those within {radius:,g} m: {mean:,.1f} on average.",
    "shared_points": (
        "{count:#sale} share {points:#point}; all are kept, and those at one point are each other's neighbours."
    ),
    "neighbours_at_one_point": "For {count:#sale} all neighbours are at the same point: raise `{setting}` to reach further.",
}

WARNINGS = {
    # The data
    "zeros_among_prices": (
        "No transform is used, because '{name}' has {count:#value} at or below 0. "
        "If those mean unknown, set `TRANSFORM` to the log, which leaves them out."
    ),
    "stray_dates": "Taken as missing, being far from all the other dates: {count:#date}, such as {example}.",
    "far_numbers": (
        "Far from all the others in '{name}': {count:#value}, such as {example:.10g}. "
        "That can bend the attribute's effect: if it means unknown, make it NULL."
    ),
    "repeats_counted_once": "Counted once, as place, price and attributes repeat another's: {count:#sale}.",
    "impossible_number": "Taken as unknown, since it can't be real: '{name}' of {count:#sale}, such as {example:g}.",
    # Variograms and their models
    "no_structure": (
        "No spatial structure was found: nearby sites predict a sale no better than the mean or the trend does, so the "
        "map is nearly flat between them. Outliers can hide it, and so can differences in size that a price per area "
        "removes."
    ),
    "few_sites": "With only {count} sites the model is a rough guess; {advisable} or more are advisable.",
    "no_lambda": "The model gives no lambda, so λ is estimated. Its sills hold for one λ only: add that to the model file.",
    "other_variables": "The model was made for {fitted}, not {given}.",
    "other_covariates": (
        "The model was fitted to {fitted}, but is used for {given}. Its sills may be wrong for those, and so may the "
        "intervals: fit it again with the same covariates, or leave `MODEL` empty."
    ),
    "other_degree": "The model describes what is left after a trend of degree {fitted}, but {used} is used.",
    "no_boundaries": "The model has a part that acts within regions, but without `BOUNDARIES` it acts everywhere.",
    "pure_nugget": "The model is a pure nugget, with no spatial structure, so {outcome}.",
    "transform_of_indicators": "The model's transform, '{transform}', has no effect on indicators.",
    "nugget_added": (
        "The model was unstable on these data, so {amount:.3g} was added to its nugget ({share:g} of its sill). "
        "Give the model a nugget of its own to choose the amount."
    ),
    # Predicting
    "nearest_instead": (
        "All sites can't be used, because {reason}. Each prediction uses {neighbourhood} instead, so the map may show "
        "steps. A larger nugget, or a rougher family such as the exponential, is easier to solve."
    ),
    "degree_lowered": (
        "The sites can't support a trend of degree {asked}, so degree {used} is used. "
        "Degree {asked} needs {needed} or more sites, spread over an area."
    ),
    "collinear": "{column} is collinear with {others}, and is left out of the regression.",
    "constant_attribute": "{column} is {state} for every sale, and is left out of the regression.",
    "extrapolated_reference": "The reference's {name}, {value}, is extrapolated well beyond the sales'.",
    "rare_threshold": "One side of {threshold:.10g} has only {count:#sale}, so its probabilities are rough.",
    "unpredicted": "No prediction, for want of neighbours or of data there: {count:#{noun}}.",
    "negative_from_positive": (
        "Negative predictions, although every value is positive: {count:#{noun}}. "
        "The log transform prevents that, and so does a `MINIMUM` of 0."
    ),
    "negative_from_zeros": "Negative predictions, although no value is below 0: {count:#{noun}}. Set `MINIMUM` to 0.",
    "far_beyond_values": (
        "Far beyond the observed values, which run from {low:.4g} to {high:.4g}: {count:#{noun}}, the farthest at "
        "{farthest:.4g}. The trend or the model is extrapolated there. Unless that is meant, use a `MASK`, a lower "
        "degree, or `MINIMUM` and `MAXIMUM`."
    ),
    # The market through time
    "one_date": "Every sale is of {date}, so the sales show no change over time.",
    "sales_beyond_market": (
        "`MODEL` knows the prices of {first} to {last} only, and holds their level for {count:#sale} beyond those dates. "
        "Leave it empty to fit the market again."
    ),
    "groups_not_in_market": (
        "`MODEL` was fitted without these zones or groups, so each moves only as its places and classes do. "
        "Leave it empty to let each have a movement of its own."
    ),
    "level_held": "The last sale is of {last}. Prices are held at that level until {date}, and the intervals widen.",
    "before_the_sales": "The first sale is of {first}. Prices are held at that level back to {date}, and the intervals widen.",
    "saved_trend": "`CARRY_TREND` has no effect without dates, or with a saved model that is older than the sales or than 0.3.0.",
    "no_trend_to_carry": "`CARRY_TREND` has no effect, since no date lies after the last sale, of {last}.",
    # Validation
    "fit_failed": "Can't be fitted. {error}",
    "validation_failed": "'{name}' can't be validated. {error}",
    "undated": "Left out for want of a date: {count:#sale}.",
    "flattering_repeats": (
        "{count:,} sales repeat another's place and price, which flatters the errors: set `WHOLE_SITES`, or screen them."
    ),
    # Valuation, ratio studies and spatial regression
    "stale_date": "Valued over half a year from the dates of the sales, and so with a wider interval: {count:#{noun}}.",
    "few_sales": "With only {count} sales the values are rough; take few attributes, or a wider area.",
    "few_ratios": "With only {count:#sale} there is no interval and no verdict.",
    "small_groups": "No statistics for {count:#group} of under {fewest:,} sales; those count in the overall row.",
    "no_neighbour": "No neighbour within {radius:,g} m for {count:#sale}: each takes the nearest instead.",
    "estimate_at_limit": (
        "The estimate of {name} is at its limit of {value:.3g}, so its standard error means little: try other "
        "neighbours, or another kind of model."
    ),
    "no_standard_errors": (
        "The sales can't tell the parameters apart, so there are no standard errors: try a simpler model."
    ),
}
