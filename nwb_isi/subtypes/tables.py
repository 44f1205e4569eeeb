"""Declares the tables of subtypes and of the evidence for them.

`grouped` fills them. Their names and descriptions are part of the ndx-isi schema.
"""

from nwb_isi.declare.columns import STATE, STATUS, UNIT, UNIT_NAME, Column, Table

GROUP = Column("group", "text", "The units that were clustered together; `all` is every unit.")

ISI_SUBTYPES = Table(
    "isi_subtypes",
    "ecephys",
    "IsiSubtypes",
    "The ISICA subtype of each clustered unit in each state.",
    (
        UNIT,
        UNIT_NAME,
        STATE,
        GROUP,
        Column("subtype", "int", "0, 1, ... by rising mean gamma shape, within state and group."),
    ),
    given_when="where there are enough units to cluster",
    known_for=("subtype",),
)

SUBTYPE_EVIDENCE = Table(
    "subtype_evidence",
    "ecephys",
    "SubtypeEvidence",
    "How many ISICA subtypes each group of units has in each state, and why.",
    (
        STATE,
        GROUP,
        STATUS,
        Column("n_units", "int", "Units of the group that have a gamma shape and a cv."),
        Column(
            "n_subtypes",
            "int",
            "jump_k where the p-value is significant, otherwise 1; 0 where not clustered.",
        ),
        Column("jump_k", "int", "The number of clusters with the largest jump; 0 where none."),
        Column(
            "p_value",
            "float",
            "(1 + Gaussian draws that split at least as tightly) / (1 + draws).",
        ),
        Column(
            "cluster_index",
            "float",
            "Within-cluster over total sum of squares of the 2-means split of "
            "(ln gamma shape, ln cv). Lower is tighter.",
        ),
        Column(
            "gamma_shape_normality_p_value",
            "float",
            "D'Agostino-Pearson test of the gamma shapes. It decides nothing.",
        ),
        Column(
            "cv_normality_p_value",
            "float",
            "D'Agostino-Pearson test of the cvs. It decides nothing.",
        ),
        Column("subtype_sizes", "int", "Number of units of subtype 0, 1, ...", ragged=True),
        Column(
            "distortions",
            "float",
            "For 1, 2, ... clusters: cosine distance to the own centre, as a mean over units "
            "and starts.",
            ragged=True,
        ),
        Column(
            "jumps",
            "float",
            "For K = 1, 2, ... clusters: distortion(K)^-Y - distortion(K - 1)^-Y.",
            ragged=True,
        ),
        Column(
            "null_counts",
            "int",
            "Histogram of the cluster index of the Gaussian draws; it sums to their number.",
            ragged=True,
        ),
        Column("null_edges", "float", "Edges of the bins of null_counts.", ragged=True),
        Column(
            "jump_cluster_index",
            "float",
            "The cluster index for jump_k clusters, where that is 3 or more.",
            optional=True,
        ),
        Column(
            "dip_p_value",
            "float",
            "Dip test between the neighbouring subtypes with the least clear gap. Unless it is "
            "small, they may be parts of one continuum.",
            optional=True,
        ),
    ),
)

TABLES = (ISI_SUBTYPES, SUBTYPE_EVIDENCE)
