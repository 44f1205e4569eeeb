"""The result tables of the interval models, which `step` fills.

The descriptions of the columns are part of the released ndx-isi schema.
"""

from nwb_isi.declare.columns import STATE, STATUS, UNIT, UNIT_NAME, Column, Table
from nwb_isi.intervals.models.catalogue import MODELS

_DISTANCE = "Kolmogorov-Smirnov distance from"
_CRITERIA = {
    "bic": "Bayesian information criterion of the model {}; lower is better.",
    "aic": "Akaike's information criterion of the model {}; lower is better.",
    "log_likelihood": "ln L of the intervals, in seconds, under the model {}.",
}

ISI_MODELS = Table(
    name="isi_models",
    module="ecephys",
    type_name="IsiModels",
    meaning="Distributions fitted to the interspike intervals. A row is one unit in one state.",
    columns=(
        UNIT,
        UNIT_NAME,
        STATE,
        STATUS,
        Column("n_intervals", "int", "Intervals that the models are fitted to."),
        Column("best_model", "text", "The model with the lowest BIC."),
        Column("bic_margin", "float", "How much higher the next model's BIC is."),
        Column("gamma_ks_distance", "float", "Kolmogorov-Smirnov distance from the fitted gamma."),
        Column(
            "gamma_ks_p_value",
            "float",
            "P-value of the gamma's fit, allowing for the fitted parameters, the clock "
            "and min_isi.",
        ),
        Column(
            "gamma_ks_textbook_p_value",
            "float",
            "P-value of that distance as if the gamma were known beforehand and the clock exact.",
        ),
        Column("clock_resolution", "float", "The tick found in the intervals; 0 if none.", "s"),
        Column(
            "gamma_shape_low", "float", "Lower confidence limit (by default 95%) of the shape k."
        ),
        Column(
            "gamma_shape_high", "float", "Upper confidence limit (by default 95%) of the shape k."
        ),
        Column(
            "local_gamma_shape",
            "float",
            "The shape k within short runs of intervals, which slow changes of rate do not lower.",
        ),
        *(column for model in MODELS.values() for column in model.columns),
        Column("mixture_mean_1", "float", "The shorter of the mixture's mean intervals.", "s"),
        Column("mixture_mean_2", "float", "The longer of the mixture's mean intervals.", "s"),
        Column(
            "mixture_frequency",
            "float",
            "One over the mean interval of the mixture's gamma with the larger shape.",
            "Hz",
        ),
        *(
            Column(f"{model}_{criterion}", "float", meaning.format(model))
            for criterion, meaning in _CRITERIA.items()
            for model in MODELS
        ),
        Column("best_ks_distance", "float", f"{_DISTANCE} the best model.", optional=True),
        Column("mixture_ks_distance", "float", f"{_DISTANCE} the two gammas.", optional=True),
    ),
    known_for=("best_model", "local_gamma_shape"),
)

ISI_MIXTURES = Table(
    name="isi_mixtures",
    module="ecephys",
    type_name="IsiMixtures",
    meaning="Mixtures of log-normals. A row is one analysed unit in one state, with one number of "
    "components. Those are in the order of rising median.",
    columns=(
        UNIT,
        UNIT_NAME,
        STATE,
        Column("n_components", "int", "2 or 3. It is no count of firing modes."),
        Column("n_intervals", "int", "Intervals that the mixture is fitted to."),
        Column("weights", "float", "Each component's share of the intervals.", ragged=True),
        Column("medians", "float", "Each component's median interval.", "s", ragged=True),
        Column("sigmas", "float", "Each component's SD of ln(interval).", ragged=True),
        Column("log_likelihood", "float", "ln L of the intervals, in seconds."),
        Column("bic", "float", "Comparable with the BICs of isi_models; lower is better."),
        Column("ks_distance", "float", f"{_DISTANCE} the mixture."),
    ),
    is_pooled=False,
)

TABLES = (ISI_MODELS, ISI_MIXTURES)
