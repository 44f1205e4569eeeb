groups:
- neurodata_type_def: IsiStatistics
  neurodata_type_inc: DynamicTable
  default_name: isi_statistics
  doc: Statistics of the interspike intervals. A row is one unit in one state.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_spikes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Distinct spikes in the observed time.
  - name: n_intervals
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Intervals that the statistics rest on. None spans a gap.
  - name: firing_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Spikes divided by the observed time. Unit: Hz.'
  - name: cv
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SD of the intervals (n in the denominator) over their mean.
  - name: cv2
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean of 2|a - b| / (a + b) over adjacent intervals a and b.
  - name: lv
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Local variation: mean of 3 ((a - b) / (a + b))^2 over the same.'
  - name: lvr
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Local variation, revised to allow for a refractory period.
  - name: skewness
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Third central moment of the intervals over SD^3.
  - name: nonparametric_skew
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (mean - median) / SD of the intervals.
  - name: burst_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of intervals under burst_isi, by default 10 ms.
  - name: gamma_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Shape k of the maximum-likelihood gamma: under 1 bursty, 1 Poisson, over
      1 regular.'
  - name: gamma_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Scale of the maximum-likelihood gamma. Unit: s.'
  - name: lognormal_mu
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean of ln(interval in seconds).
  - name: lognormal_sigma
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SD of ln(interval in seconds).
  - name: log_likelihood_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L(gamma) - ln L(log-normal). Above 0 favours the gamma.
  - name: location
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's brain region, where it is known.
  - name: observed_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'How long the unit was observed in the state. Unit: s.'
  - name: n_nan
    neurodata_type_inc: VectorData
    dtype: int64
    doc: NaN or infinite spike times dropped from the whole train.
  - name: n_duplicates
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Repeated spike times dropped from the whole train.
  - name: n_unobserved
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Spikes of the whole train outside its observed time.
  - name: n_short_intervals
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Intervals under min_isi dropped in the state.
  - name: short_epochs
    neurodata_type_inc: VectorData
    dtype: bool
    doc: Whether the epochs are so short that they cut off long intervals and 
      raise k.
  - name: note
    neurodata_type_inc: VectorData
    dtype: text
    doc: What was dropped or flagged, in words.
  - name: presence_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of observed minutes that hold a spike.
    quantity: '?'
  - name: sorting_label
    neurodata_type_inc: VectorData
    dtype: text
    doc: "`good`, `mua` or `noise`, from the source's own label; empty without one."
    quantity: '?'
  - name: observed_from
    neurodata_type_inc: VectorData
    dtype: text
    doc: "What set the unit's observed time, where the source did not: `trial clocks`,
      `trial windows` or `--observed`."
    quantity: '?'
  - name: observed_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When it was first observed. Unit: s.'
    quantity: '?'
  - name: observed_stop
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When it was last observed. Unit: s.'
    quantity: '?'
  - name: first_half_gamma_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: gamma_shape in the first half of the time that the intervals cover.
    quantity: '?'
  - name: second_half_gamma_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: gamma_shape in the second half of the time that the intervals cover.
    quantity: '?'
  - name: first_half_cv
    neurodata_type_inc: VectorData
    dtype: float64
    doc: cv in the first half of the time that the intervals cover.
    quantity: '?'
  - name: second_half_cv
    neurodata_type_inc: VectorData
    dtype: float64
    doc: cv in the second half of the time that the intervals cover.
    quantity: '?'
  - name: first_half_lv
    neurodata_type_inc: VectorData
    dtype: float64
    doc: lv in the first half of the time that the intervals cover.
    quantity: '?'
  - name: second_half_lv
    neurodata_type_inc: VectorData
    dtype: float64
    doc: lv in the second half of the time that the intervals cover.
    quantity: '?'
  - name: halves_disagree
    neurodata_type_inc: VectorData
    dtype: bool
    doc: Whether the halves' gamma shapes differ at p < 0.01, and by over a 
      tenth.
    quantity: '?'
  - name: cv_without_longest
    neurodata_type_inc: VectorData
    dtype: float64
    doc: cv without the 3 longest intervals.
    quantity: '?'
  - name: fragile_cv
    neurodata_type_inc: VectorData
    dtype: bool
    doc: Whether that is over a fifth below cv.
    quantity: '?'
- neurodata_type_def: IsiHistograms
  neurodata_type_inc: DynamicTable
  default_name: isi_histograms
  doc: The intervals in brief, for figures. A row is one analysed unit in one 
    state.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: lowest
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The shortest interval: the first bin's lower edge. Unit: s."
  - name: highest
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The longest interval: the last bin's upper edge. Unit: s."
  - name: counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Intervals in bins of equal width on a log axis.
    quantity: '?'
  - name: counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into counts.
    quantity: '?'
  - name: ranks
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Places of `quantiles` in the sorted intervals, from 1.
    quantity: '?'
  - name: ranks_index
    neurodata_type_inc: VectorIndex
    doc: Index into ranks.
    quantity: '?'
  - name: quantiles
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The intervals at those ranks. Unit: s.'
    quantity: '?'
  - name: quantiles_index
    neurodata_type_inc: VectorIndex
    doc: Index into quantiles.
    quantity: '?'
- neurodata_type_def: UnitActivity
  neurodata_type_inc: DynamicTable
  default_name: unit_activity
  doc: The firing over time in brief, for figures. A row is one unit that has 
    spikes.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: first_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When the unit was first observed. Unit: s.'
  - name: last_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When it was last observed. Unit: s.'
  - name: rates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Spikes over observed time, in equal bins between those; NaN where none was
      observed. Unit: Hz.'
    quantity: '?'
  - name: rates_index
    neurodata_type_inc: VectorIndex
    doc: Index into rates.
    quantity: '?'
  - name: raster_stop
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'raster_times has every spike up to here. Unit: s.'
  - name: raster_times
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The spikes from first_time on. Unit: s.'
    quantity: '?'
  - name: raster_times_index
    neurodata_type_inc: VectorIndex
    doc: Index into raster_times.
    quantity: '?'
- neurodata_type_def: IsiModels
  neurodata_type_inc: DynamicTable
  default_name: isi_models
  doc: Distributions fitted to the interspike intervals. A row is one unit in 
    one state.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_intervals
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Intervals that the models are fitted to.
  - name: best_model
    neurodata_type_inc: VectorData
    dtype: text
    doc: The model with the lowest BIC.
  - name: bic_margin
    neurodata_type_inc: VectorData
    dtype: float64
    doc: How much higher the next model's BIC is.
  - name: gamma_ks_distance
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Kolmogorov-Smirnov distance from the fitted gamma.
  - name: gamma_ks_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: P-value of the gamma's fit, allowing for the fitted parameters, the 
      clock and min_isi.
  - name: gamma_ks_textbook_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: P-value of that distance as if the gamma were known beforehand and the 
      clock exact.
  - name: clock_resolution
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The tick found in the intervals; 0 if none. Unit: s.'
  - name: gamma_shape_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower confidence limit (by default 95%) of the shape k.
  - name: gamma_shape_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper confidence limit (by default 95%) of the shape k.
  - name: local_gamma_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The shape k within short runs of intervals, which slow changes of rate 
      do not lower.
  - name: exponential_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Mean of the exponential. Unit: s.'
  - name: refractory_period
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Dead time of the refractory exponential. Unit: s.'
  - name: refractory_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Mean wait after that dead time. Unit: s.'
  - name: gamma_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Shape k of the gamma.
  - name: gamma_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Scale of the gamma. Unit: s.'
  - name: lognormal_mu
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean of ln(interval in seconds).
  - name: lognormal_sigma
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SD of ln(interval in seconds).
  - name: inverse_gaussian_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Mean of the inverse Gaussian. Unit: s.'
  - name: inverse_gaussian_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Its shape lambda: mean^3 / variance. Unit: s.'
  - name: weibull_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Shape of the Weibull.
  - name: weibull_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Scale of the Weibull. Unit: s.'
  - name: loglogistic_shape
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Shape of the log-logistic.
  - name: loglogistic_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Scale of the log-logistic: its median. Unit: s.'
  - name: mixture_weight_1
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the intervals from the mixture's gamma with the shorter mean 
      interval.
  - name: mixture_shape_1
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Shape k of the mixture's gamma with the shorter mean interval.
  - name: mixture_scale_1
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Scale of the mixture's gamma with the shorter mean interval. Unit: s."
  - name: mixture_weight_2
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the intervals from the mixture's gamma with the longer mean 
      interval.
  - name: mixture_shape_2
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Shape k of the mixture's gamma with the longer mean interval.
  - name: mixture_scale_2
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Scale of the mixture's gamma with the longer mean interval. Unit: s."
  - name: mixture_mean_1
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The shorter of the mixture's mean intervals. Unit: s."
  - name: mixture_mean_2
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The longer of the mixture's mean intervals. Unit: s."
  - name: mixture_frequency
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "One over the mean interval of the mixture's gamma with the larger shape.
      Unit: Hz."
  - name: exponential_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model exponential; lower is 
      better.
  - name: refractory_exponential_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model refractory_exponential; 
      lower is better.
  - name: gamma_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model gamma; lower is better.
  - name: lognormal_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model lognormal; lower is better.
  - name: inverse_gaussian_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model inverse_gaussian; lower is 
      better.
  - name: weibull_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model weibull; lower is better.
  - name: loglogistic_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model loglogistic; lower is 
      better.
  - name: gamma_mixture_bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bayesian information criterion of the model gamma_mixture; lower is 
      better.
  - name: exponential_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model exponential; lower is 
      better.
  - name: refractory_exponential_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model refractory_exponential; 
      lower is better.
  - name: gamma_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model gamma; lower is better.
  - name: lognormal_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model lognormal; lower is better.
  - name: inverse_gaussian_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model inverse_gaussian; lower is 
      better.
  - name: weibull_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model weibull; lower is better.
  - name: loglogistic_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model loglogistic; lower is 
      better.
  - name: gamma_mixture_aic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Akaike's information criterion of the model gamma_mixture; lower is 
      better.
  - name: exponential_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model exponential.
  - name: refractory_exponential_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model 
      refractory_exponential.
  - name: gamma_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model gamma.
  - name: lognormal_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model lognormal.
  - name: inverse_gaussian_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model inverse_gaussian.
  - name: weibull_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model weibull.
  - name: loglogistic_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model loglogistic.
  - name: gamma_mixture_log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds, under the model gamma_mixture.
  - name: best_ks_distance
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Kolmogorov-Smirnov distance from the best model.
    quantity: '?'
  - name: mixture_ks_distance
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Kolmogorov-Smirnov distance from the two gammas.
    quantity: '?'
- neurodata_type_def: IsiMixtures
  neurodata_type_inc: DynamicTable
  default_name: isi_mixtures
  doc: Mixtures of log-normals. A row is one analysed unit in one state, with 
    one number of components. Those are in the order of rising median.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: n_components
    neurodata_type_inc: VectorData
    dtype: int64
    doc: 2 or 3. It is no count of firing modes.
  - name: n_intervals
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Intervals that the mixture is fitted to.
  - name: weights
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Each component's share of the intervals.
    quantity: '?'
  - name: weights_index
    neurodata_type_inc: VectorIndex
    doc: Index into weights.
    quantity: '?'
  - name: medians
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Each component's median interval. Unit: s."
    quantity: '?'
  - name: medians_index
    neurodata_type_inc: VectorIndex
    doc: Index into medians.
    quantity: '?'
  - name: sigmas
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Each component's SD of ln(interval).
    quantity: '?'
  - name: sigmas_index
    neurodata_type_inc: VectorIndex
    doc: Index into sigmas.
    quantity: '?'
  - name: log_likelihood
    neurodata_type_inc: VectorData
    dtype: float64
    doc: ln L of the intervals, in seconds.
  - name: bic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Comparable with the BICs of isi_models; lower is better.
  - name: ks_distance
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Kolmogorov-Smirnov distance from the mixture.
- neurodata_type_def: CellProperties
  neurodata_type_inc: DynamicTable
  default_name: cell_properties
  doc: Each unit's waveform widths, putative class and isolation quality.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: cell_class
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`pyramidal`, `interneuron` or `unclassified`, by the method chosen.'
  - name: rule_class
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`pyramidal`, `interneuron` or `unclassified`, by limits on rate and trough-to-peak
      time.'
  - name: kmeans_class
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`pyramidal`, `interneuron` or `unclassified`, by k-means on the widths and
      the rate.'
  - name: kmeans_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Test of two classes against one, over all units.
  - name: kmeans_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why k-means did not class the unit.'
  - name: firing_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Mean rate over the observed time. Unit: Hz.'
  - name: trough_to_peak
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'From the trough to the peak after it. Unit: s.'
  - name: half_width
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'From the trough to halfway up to that peak. Unit: s.'
  - name: waveform
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean waveform on its largest channel in 64 points or fewer, from 
      its baseline, scaled so that the largest excursion is 1 or -1.
    quantity: '?'
  - name: waveform_index
    neurodata_type_inc: VectorIndex
    doc: Index into waveform.
    quantity: '?'
  - name: waveform_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'From the first point of it to the last. Unit: s.'
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the widths are missing.'
  - name: refractory_share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of intervals below the refractory period.
  - name: isolation_distance
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Squared Mahalanobis radius that doubles the unit.
  - name: l_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Chi-squared tail mass of other spikes, per spike of the unit.
  - name: isolation_source
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`file`, `features`, `waveforms`, or two of them.'
  - name: isolation_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why an isolation measure is missing.'
  - name: refractory_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`passed`, `failed` or `unknown`, for `refractory_share`.'
  - name: isolation_distance_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`passed`, `failed` or `unknown`, for `isolation_distance`.'
  - name: l_ratio_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`passed`, `failed` or `unknown`, for `l_ratio`.'
  - name: quality_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: "`failed` if any check is, `passed` if all are, else `unknown`. A source
      without measures of its own doesn't keep it from passing."
  - name: stated_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: "`passed`, `failed` or `unknown`, by the source's own measures."
    quantity: '?'
  - name: stated_failures
    neurodata_type_inc: VectorData
    dtype: text
    doc: The names of those that fail.
    quantity: '?'
  - name: acg_class
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`pyramidal`, `interneuron` or `unclassified`, by width and autocorrelogram.'
    quantity: '?'
  - name: class_basis
    neurodata_type_inc: VectorData
    dtype: text
    doc: What acg_class rests on, or why there is none.
    quantity: '?'
  - name: least_trough_to_peak
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'A lower bound, where the waveform ends before its peak. Unit: s.'
    quantity: '?'
  - name: acg_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the autocorrelogram has no fit.'
    quantity: '?'
  - name: acg_burst_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its mean at 3-5 ms over that at 200-300 ms.
    quantity: '?'
  - name: acg_theta_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (peak - trough) / (peak + trough), of its means at 100-140 and 50-70 
      ms.
    quantity: '?'
  - name: acg_rise_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Time constant of the fit's rise. Unit: s."
    quantity: '?'
  - name: acg_decay_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Time constant of the fit's decay. Unit: s."
    quantity: '?'
  - name: acg_burst_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Time constant of the fit's burst term. Unit: s."
    quantity: '?'
  - name: acg_refractory_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The fit's refractory time. Unit: s."
    quantity: '?'
  - name: acg_r_squared
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the variance that the fit explains.
    quantity: '?'
  - name: acg_rise_evidence
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Chi-squared of the best fit with a rise time up to slow_rise_time, less
      that of the best with a longer one.
    quantity: '?'
- neurodata_type_def: Autocorrelograms
  neurodata_type_inc: DynamicTable
  default_name: autocorrelograms
  doc: The firing rate at each lag after a spike, in observed time. A row is a 
    unit with intervals.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: narrow_rates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'At lags of 0.5, 1, ... 50 ms. Unit: Hz.'
    quantity: '?'
  - name: narrow_rates_index
    neurodata_type_inc: VectorIndex
    doc: Index into narrow_rates.
    quantity: '?'
  - name: wide_rates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'At lags of 1, 2, ... 500 ms. Unit: Hz.'
    quantity: '?'
  - name: wide_rates_index
    neurodata_type_inc: VectorIndex
    doc: Index into wide_rates.
    quantity: '?'
  - name: fit_rates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The fit to narrow_rates, if any. Unit: Hz.'
    quantity: '?'
  - name: fit_rates_index
    neurodata_type_inc: VectorIndex
    doc: Index into fit_rates.
    quantity: '?'
- neurodata_type_def: IsiSubtypes
  neurodata_type_inc: DynamicTable
  default_name: isi_subtypes
  doc: The ISICA subtype of each clustered unit in each state.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: subtype
    neurodata_type_inc: VectorData
    dtype: int64
    doc: 0, 1, ... by rising mean gamma shape, within state and group.
- neurodata_type_def: SubtypeEvidence
  neurodata_type_inc: DynamicTable
  default_name: subtype_evidence
  doc: How many ISICA subtypes each group of units has in each state, and why.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units of the group that have a gamma shape and a cv.
  - name: n_subtypes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: jump_k where the p-value is significant, otherwise 1; 0 where not 
      clustered.
  - name: jump_k
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The number of clusters with the largest jump; 0 where none.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (1 + Gaussian draws that split at least as tightly) / (1 + draws).
  - name: cluster_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Within-cluster over total sum of squares of the 2-means split of (ln 
      gamma shape, ln cv). Lower is tighter.
  - name: gamma_shape_normality_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: D'Agostino-Pearson test of the gamma shapes. It decides nothing.
  - name: cv_normality_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: D'Agostino-Pearson test of the cvs. It decides nothing.
  - name: subtype_sizes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Number of units of subtype 0, 1, ...
    quantity: '?'
  - name: subtype_sizes_index
    neurodata_type_inc: VectorIndex
    doc: Index into subtype_sizes.
    quantity: '?'
  - name: distortions
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'For 1, 2, ... clusters: cosine distance to the own centre, as a mean over
      units and starts.'
    quantity: '?'
  - name: distortions_index
    neurodata_type_inc: VectorIndex
    doc: Index into distortions.
    quantity: '?'
  - name: jumps
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'For K = 1, 2, ... clusters: distortion(K)^-Y - distortion(K - 1)^-Y.'
    quantity: '?'
  - name: jumps_index
    neurodata_type_inc: VectorIndex
    doc: Index into jumps.
    quantity: '?'
  - name: null_counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Histogram of the cluster index of the Gaussian draws; it sums to their 
      number.
    quantity: '?'
  - name: null_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into null_counts.
    quantity: '?'
  - name: null_edges
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Edges of the bins of null_counts.
    quantity: '?'
  - name: null_edges_index
    neurodata_type_inc: VectorIndex
    doc: Index into null_edges.
    quantity: '?'
  - name: jump_cluster_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The cluster index for jump_k clusters, where that is 3 or more.
    quantity: '?'
  - name: dip_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Dip test between the neighbouring subtypes with the least clear gap. 
      Unless it is small, they may be parts of one continuum.
    quantity: '?'
- neurodata_type_def: SubtypeMemberships
  neurodata_type_inc: DynamicTable
  default_name: subtype_memberships
  doc: How firmly each unit belongs to its subtype. A row is one unit in one 
    state.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: subtype
    neurodata_type_inc: VectorData
    dtype: int64
    doc: As in isi_subtypes.
  - name: center_distances
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Cosine distance to centre 0, 1, ...
    quantity: '?'
  - name: center_distances_index
    neurodata_type_inc: VectorIndex
    doc: Index into center_distances.
    quantity: '?'
  - name: stability
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of resamples of the intervals that keep the subtype.
- neurodata_type_def: SubtypeSeparation
  neurodata_type_inc: DynamicTable
  default_name: subtype_separation
  doc: Cosine distances among the units of a group in a state, and their 
    dendrogram.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: mean_distances
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Mean over pairs of units: a subtypes x subtypes matrix, row by row.'
    quantity: '?'
  - name: mean_distances_index
    neurodata_type_inc: VectorIndex
    doc: Index into mean_distances.
    quantity: '?'
  - name: linkage
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SciPy's average linkage, four numbers a merge.
    quantity: '?'
  - name: linkage_index
    neurodata_type_inc: VectorIndex
    doc: Index into linkage.
    quantity: '?'
  - name: leaves
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The row in the Units table of leaf 0, 1, ...
    quantity: '?'
  - name: leaves_index
    neurodata_type_inc: VectorIndex
    doc: Index into leaves.
    quantity: '?'
- neurodata_type_def: SubtypeAgreement
  neurodata_type_inc: DynamicTable
  default_name: subtype_agreement
  doc: Whether units keep their subtype. A row is one group in one pair of 
    states.
  datasets:
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: first_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state of the rows of counts.
  - name: second_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state of the columns of counts.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of units that agree, after the best matching of subtypes.
  - name: adjusted_rand_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 1 for the same partition, about 0 by chance.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (1 + shuffles with an index at least as high) / (1 + shuffles).
  - name: n_first_subtypes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The number of rows of counts.
  - name: counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units in each pair of subtypes, row by row.
    quantity: '?'
  - name: counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into counts.
    quantity: '?'
- neurodata_type_def: SubtypeHalves
  neurodata_type_inc: DynamicTable
  default_name: subtype_halves
  doc: Whether the two halves of the recording give the same subtypes. A row is 
    a group in a state.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: n_first_subtypes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The subtypes that ISICA finds in the first half alone.
  - name: n_second_subtypes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Those in the second half alone.
  - name: share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of units that agree, when each half is split into as many as the 
      whole has.
  - name: adjusted_rand_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 1 for the same partition, about 0 by chance.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (1 + shuffles with an index at least as high) / (1 + shuffles).
- neurodata_type_def: SubtypeRateDependence
  neurodata_type_inc: DynamicTable
  default_name: subtype_rate_dependence
  doc: Whether the features follow the firing rate. A row is one feature of a 
    group in a state.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column of isi_statistics or cell_properties.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Spearman's correlation with firing_rate.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided and uncorrected.
- neurodata_type_def: SubtypeProfiles
  neurodata_type_inc: DynamicTable
  default_name: subtype_profiles
  doc: Subtypes compared on rate, bursts and waveform. A row is one measure of a
    group in a state.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column of isi_statistics or cell_properties.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: averages
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean of subtype 0, 1, ..., in the measure's unit.
    quantity: '?'
  - name: averages_index
    neurodata_type_inc: VectorIndex
    doc: Index into averages.
    quantity: '?'
  - name: standard_errors
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SEM of subtype 0, 1, ...
    quantity: '?'
  - name: standard_errors_index
    neurodata_type_inc: VectorIndex
    doc: Index into standard_errors.
    quantity: '?'
  - name: eta_squared
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the variance that lies between subtypes.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Student's t-test or one-way ANOVA, uncorrected.
- neurodata_type_def: SubtypeHistograms
  neurodata_type_inc: DynamicTable
  default_name: subtype_histograms
  doc: Subtypes compared on their interval histograms. A row is one bin of a 
    group in a state.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
    quantity: '?'
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
    quantity: '?'
  - name: lower_edge
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The shortest interval of the bin. Unit: s.'
  - name: upper_edge
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The bin holds intervals under this. Unit: s.'
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: averages
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean share of a unit's intervals, by subtype.
    quantity: '?'
  - name: averages_index
    neurodata_type_inc: VectorIndex
    doc: Index into averages.
    quantity: '?'
  - name: standard_errors
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SEM of subtype 0, 1, ...
    quantity: '?'
  - name: standard_errors_index
    neurodata_type_inc: VectorIndex
    doc: Index into standard_errors.
    quantity: '?'
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Kruskal-Wallis test over units, uncorrected.
  - name: corrected_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Holm's correction over the bins tested.
- neurodata_type_def: FiringTypes
  neurodata_type_inc: DynamicTable
  default_name: firing_types
  doc: The firing type of each clustered unit, from the whole recording.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: firing_type
    neurodata_type_inc: VectorData
    dtype: int64
    doc: 0, 1, ... by rising median firing rate.
- neurodata_type_def: FiringTypeSplits
  neurodata_type_inc: DynamicTable
  default_name: firing_type_splits
  doc: The evidence for the firing types. A row is one try to split a set of 
    units in two.
  datasets:
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The units in the set. The first row has all.
  - name: features
    neurodata_type_inc: VectorData
    dtype: text
    doc: The columns that were standardised and clustered.
  - name: firing_types
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The types that the set's units end in.
    quantity: '?'
  - name: firing_types_index
    neurodata_type_inc: VectorIndex
    doc: Index into firing_types.
    quantity: '?'
  - name: part_sizes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The units in the two parts.
    quantity: '?'
  - name: part_sizes_index
    neurodata_type_inc: VectorIndex
    doc: Index into part_sizes.
    quantity: '?'
  - name: cluster_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Within-part over total sum of squares.
  - name: null_cluster_index
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its median in draws from one Gaussian.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (1 + draws with an index at least as low) / (1 + draws).
  - name: is_split
    neurodata_type_inc: VectorData
    dtype: bool
    doc: Whether the split stands.
- neurodata_type_def: EventResponses
  neurodata_type_inc: DynamicTable
  default_name: event_responses
  doc: How each unit's firing changes after each kind of event.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: event
    neurodata_type_inc: VectorData
    dtype: text
    doc: The name of the events.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_events
    neurodata_type_inc: VectorData
    dtype: int64
    doc: 'Events used: wholly observed, and not overlapping.'
  - name: response_class
    neurodata_type_inc: VectorData
    dtype: text
    doc: Exc, Inh or None in the early and middle window, as in `Exc-Inh`; or 
      `no response`.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'For a change in either window: twice the smaller p-value.'
  - name: baseline_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Firing rate in the baseline. Unit: Hz.'
  - name: early_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Firing rate in the early window. Unit: Hz.'
  - name: middle_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Firing rate in the middle window. Unit: Hz.'
  - name: early_z
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The early count, in SDs of the counts of rotated trials.
  - name: middle_z
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The middle count, in SDs of the counts of rotated trials.
  - name: early_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided test of the early window.
  - name: middle_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided test of the middle window.
  - name: latency
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When the first response begins, from the event; NaN without a response.
      Unit: s.'
    quantity: '?'
  - name: bin_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Start of the histogram's first bin, from the event. Unit: s."
  - name: bin_size
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "Width of the histogram's bins. Unit: s."
  - name: rates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The peri-event histogram. Unit: Hz.'
    quantity: '?'
  - name: rates_index
    neurodata_type_inc: VectorIndex
    doc: Index into rates.
    quantity: '?'
  - name: z_scores
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The histogram in SDs of the baseline's bins; empty if those are all 
      equal.
    quantity: '?'
  - name: z_scores_index
    neurodata_type_inc: VectorIndex
    doc: Index into z_scores.
    quantity: '?'
  - name: raster_offsets
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Spike times from the event in the first trials: at most 30 trials and 1,000
      spikes. Unit: s.'
    quantity: '?'
  - name: raster_offsets_index
    neurodata_type_inc: VectorIndex
    doc: Index into raster_offsets.
    quantity: '?'
  - name: raster_counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: How many of those spikes each trial has.
    quantity: '?'
  - name: raster_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into raster_counts.
    quantity: '?'
- neurodata_type_def: LightResponses
  neurodata_type_inc: DynamicTable
  default_name: light_responses
  doc: The first spike of each unit after pulses of light.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: event
    neurodata_type_inc: VectorData
    dtype: text
    doc: The name of the events.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_events
    neurodata_type_inc: VectorData
    dtype: int64
    doc: 'Events used: wholly observed, and not overlapping.'
  - name: latency
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Mean delay of the first spike in the window. Unit: s.'
  - name: jitter
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'SD of that delay; NaN with fewer than two spikes. Unit: s.'
  - name: reliability
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the pulses with a spike in the window.
  - name: chance_reliability
    neurodata_type_inc: VectorData
    dtype: float64
    doc: That share for an equal time before the pulse.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided sign test of reliability against chance.
  - name: median_latency
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Median delay of the first spike. Unit: s.'
    quantity: '?'
  - name: robust_jitter
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "1.4826 times that delay's median absolute deviation; NaN with fewer than
      two spikes. Unit: s."
    quantity: '?'
- neurodata_type_def: DrugResponses
  neurodata_type_inc: DynamicTable
  default_name: drug_responses
  doc: Each unit's cumulative spike count around a drug, against its baseline's 
    rate.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: event
    neurodata_type_inc: VectorData
    dtype: text
    doc: The name of the events.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: baseline_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Firing rate in the baseline. Unit: Hz.'
  - name: drug_rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Firing rate after the drug. Unit: Hz.'
  - name: rate_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The rate after the drug over the baseline's.
  - name: offsets
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Times from the drug. Unit: s.'
    quantity: '?'
  - name: offsets_index
    neurodata_type_inc: VectorIndex
    doc: Index into offsets.
    quantity: '?'
  - name: cumulative_counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Spikes from the first offset to each.
    quantity: '?'
  - name: cumulative_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into cumulative_counts.
    quantity: '?'
  - name: expected_counts
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Those counts at the baseline's rate.
    quantity: '?'
  - name: expected_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into expected_counts.
    quantity: '?'
  - name: sham_ratios
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The rate ratio at sham times before any drug; NaN where their baseline 
      is silent.
    quantity: '?'
  - name: sham_ratios_index
    neurodata_type_inc: VectorIndex
    doc: Index into sham_ratios.
    quantity: '?'
  - name: sham_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The lowest of those ratios.
    quantity: '?'
  - name: sham_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The highest of those ratios.
    quantity: '?'
  - name: sham_scale
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The length of the sham windows over that of the real ones; at most 1.
    quantity: '?'
- neurodata_type_def: SubtypeResponses
  neurodata_type_inc: DynamicTable
  default_name: subtype_responses
  doc: Subtype against class of response, for each event, state and group.
  datasets:
  - name: event
    neurodata_type_inc: VectorData
    dtype: text
    doc: The name of the events.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units with both a subtype and a class of response.
  - name: test
    neurodata_type_inc: VectorData
    dtype: text
    doc: Fisher, or Fisher-Freeman-Halton by Monte Carlo.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: For independence of subtype and class.
  - name: subtype
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The subtype of each cell of the table.
    quantity: '?'
  - name: subtype_index
    neurodata_type_inc: VectorIndex
    doc: Index into subtype.
    quantity: '?'
  - name: response_class
    neurodata_type_inc: VectorData
    dtype: text
    doc: The class of each cell of the table.
    quantity: '?'
  - name: response_class_index
    neurodata_type_inc: VectorIndex
    doc: Index into response_class.
    quantity: '?'
  - name: counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The units in each cell of the table.
    quantity: '?'
  - name: counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into counts.
    quantity: '?'
- neurodata_type_def: SubtypeContrasts
  neurodata_type_inc: DynamicTable
  default_name: subtype_contrasts
  doc: Subtypes compared on data that did not define them. A row is one measure 
    of a group, in one state or for one kind of event.
  datasets:
  - name: subtype_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state in which the subtypes were found.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: source_table
    neurodata_type_inc: VectorData
    dtype: text
    doc: The table that the measure is a column of.
  - name: condition
    neurodata_type_inc: VectorData
    dtype: text
    doc: The other state, or the name of the events.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the value. For light, those that it drives.
  - name: averages
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean of subtype 0, 1, ..., in the measure's unit.
    quantity: '?'
  - name: averages_index
    neurodata_type_inc: VectorIndex
    doc: Index into averages.
    quantity: '?'
  - name: standard_errors
    neurodata_type_inc: VectorData
    dtype: float64
    doc: SEM of subtype 0, 1, ...
    quantity: '?'
  - name: standard_errors_index
    neurodata_type_inc: VectorIndex
    doc: Index into standard_errors.
    quantity: '?'
  - name: eta_squared
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the variance that lies between subtypes.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Student's t-test or one-way ANOVA, uncorrected.
- neurodata_type_def: SubtypePopulationResponses
  neurodata_type_inc: DynamicTable
  default_name: subtype_population_responses
  doc: The mean peri-event histogram of each subtype. A row is one subtype for 
    one kind of event.
  datasets:
  - name: subtype_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state in which the subtypes were found.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The units that were clustered together; `all` is every unit.
  - name: event
    neurodata_type_inc: VectorData
    dtype: text
    doc: The name of the events.
  - name: subtype
    neurodata_type_inc: VectorData
    dtype: int64
    doc: As in isi_subtypes.
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units whose histogram has z-scores.
  - name: bin_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Start of the first bin, from the event. Unit: s.'
  - name: bin_size
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Width of the bins. Unit: s.'
  - name: averages
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean z-score of the units in each bin.
    quantity: '?'
  - name: averages_index
    neurodata_type_inc: VectorIndex
    doc: Index into averages.
    quantity: '?'
  - name: standard_errors
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its SEM.
    quantity: '?'
  - name: standard_errors_index
    neurodata_type_inc: VectorIndex
    doc: Index into standard_errors.
    quantity: '?'
- neurodata_type_def: BrainStates
  neurodata_type_inc: TimeIntervals
  default_name: brain_states
  doc: Epochs found in the LFP. Those of different states may overlap, and so 
    may ripples.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`slow_wave`, `theta` or `ripple`.'
- neurodata_type_def: LfpDetectors
  neurodata_type_inc: DynamicTable
  default_name: lfp_detectors
  doc: The evidence behind each kind of state that was sought in the LFP.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`slow_wave`, `theta` or `ripple`.'
  - name: channel
    neurodata_type_inc: VectorData
    dtype: text
    doc: The LFP channel.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: caveat
    neurodata_type_inc: VectorData
    dtype: text
    doc: Why the epochs deserve a look, if they do.
  - name: threshold
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Theta/delta power (slow_wave), theta/delta envelope (theta), or the 
      envelope in `signal_unit` (ripple).
  - name: signal_unit
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit of the LFP.
  - name: n_epochs
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Epochs found; NaN where none were sought.
  - name: duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The time that they cover. Unit: s.'
  - name: searched_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The time that was searched. Unit: s.'
  - name: modes_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Test of one mode of the log ratio against more.
  - name: ratio_edges
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Bin edges of log10 theta/delta power.
    quantity: '?'
  - name: ratio_edges_index
    neurodata_type_inc: VectorIndex
    doc: Index into ratio_edges.
    quantity: '?'
  - name: ratio_shares
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of time in each bin.
    quantity: '?'
  - name: ratio_shares_index
    neurodata_type_inc: VectorIndex
    doc: Index into ratio_shares.
    quantity: '?'
- neurodata_type_def: LfpSpectra
  neurodata_type_inc: DynamicTable
  default_name: lfp_spectra
  doc: 'Welch spectra of the LFP: whole, and in each state.'
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: channel
    neurodata_type_inc: VectorData
    dtype: text
    doc: The LFP channel.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: signal_unit
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit of the LFP.
  - name: duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The time that the windows cover. Unit: s.'
  - name: resolution
    neurodata_type_inc: VectorData
    dtype: float64
    doc: '1 / the mean length of a window, weighted by time. Unit: Hz.'
  - name: peak_frequency
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Where the smoothed power is highest. Unit: Hz.'
  - name: frequencies
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The frequencies of `power`. Unit: Hz.'
    quantity: '?'
  - name: frequencies_index
    neurodata_type_inc: VectorIndex
    doc: Index into frequencies.
    quantity: '?'
  - name: power
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Density, in `signal_unit` squared per hertz.
    quantity: '?'
  - name: power_index
    neurodata_type_inc: VectorIndex
    doc: Index into power.
    quantity: '?'
  - name: bin_edges
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The edges of the bins of `percent`. Unit: Hz.'
    quantity: '?'
  - name: bin_edges_index
    neurodata_type_inc: VectorIndex
    doc: Index into bin_edges.
    quantity: '?'
  - name: percent
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Per cent of the range's power in each bin.
    quantity: '?'
  - name: percent_index
    neurodata_type_inc: VectorIndex
    doc: Index into percent.
    quantity: '?'
- neurodata_type_def: StateCorrelations
  neurodata_type_inc: DynamicTable
  default_name: state_correlations
  doc: How a measure holds across states. A row is one measure in one pair of 
    states.
  datasets:
  - name: first_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state on the x axis.
  - name: second_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state on the y axis.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Pearson's r over the units.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided p-value of the correlation, uncorrected.
  - name: slope
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Slope of the least-squares line.
  - name: intercept
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Intercept of the least-squares line.
- neurodata_type_def: RateRegressions
  neurodata_type_inc: DynamicTable
  default_name: rate_regressions
  doc: The regression of log_likelihood_ratio on firing_rate in Hz. A row is one
    state.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Pearson's r over the units.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided p-value of the correlation, uncorrected.
  - name: slope
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Slope of the least-squares line.
  - name: intercept
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Intercept of the least-squares line.
  - name: per_interval_correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Spearman's correlation of log_likelihood_ratio / n_intervals with 
      firing_rate.
    quantity: '?'
  - name: per_interval_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its p-value, uncorrected.
    quantity: '?'
  - name: nested_level
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The sample: animal, recording or unit.'
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at that level.
    quantity: '?'
  - name: nested_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its p-value over those samples, uncorrected.
    quantity: '?'
- neurodata_type_def: GroupStateCorrelations
  neurodata_type_inc: DynamicTable
  default_name: group_state_correlations
  doc: As state_correlations, within each region and cell class.
  datasets:
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The region and cell class of the units, as far as known.
  - name: first_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state on the x axis.
  - name: second_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state on the y axis.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Pearson's r over the units.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided p-value of the correlation, uncorrected.
  - name: slope
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Slope of the least-squares line.
  - name: intercept
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Intercept of the least-squares line.
- neurodata_type_def: GroupRateRegressions
  neurodata_type_inc: DynamicTable
  default_name: group_rate_regressions
  doc: As rate_regressions, within each region and cell class.
  datasets:
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The region and cell class of the units, as far as known.
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Pearson's r over the units.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided p-value of the correlation, uncorrected.
  - name: slope
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Slope of the least-squares line.
  - name: intercept
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Intercept of the least-squares line.
  - name: per_interval_correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Spearman's correlation of log_likelihood_ratio / n_intervals with 
      firing_rate.
    quantity: '?'
  - name: per_interval_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its p-value, uncorrected.
    quantity: '?'
  - name: nested_level
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The sample: animal, recording or unit.'
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at that level.
    quantity: '?'
  - name: nested_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its p-value over those samples, uncorrected.
    quantity: '?'
- neurodata_type_def: StateDifferences
  neurodata_type_inc: DynamicTable
  default_name: state_differences
  doc: How a measure shifts between states, over the units analysed in both. A 
    row is one measure in one pair of states.
  datasets:
  - name: first_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that is divided by.
  - name: second_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that is divided.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: n_higher
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units whose value is higher in the second state.
  - name: n_short_epochs
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have short_epochs in either state.
  - name: ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Second over first: the Hodges-Lehmann estimate, on logarithms.'
  - name: ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower limit of the ratio's 95% interval.
  - name: ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper limit of the ratio's 95% interval.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Wilcoxon's signed-rank test of the log ratios, uncorrected.
  - name: nested_level
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The sample: animal, recording or unit.'
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at that level.
    quantity: '?'
  - name: nested_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The ratio over those samples.
    quantity: '?'
  - name: nested_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower limit of its 95% interval.
    quantity: '?'
  - name: nested_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper limit of its 95% interval.
    quantity: '?'
  - name: nested_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Paired t-test of the samples' mean log ratios; for units, p_value. 
      Uncorrected.
    quantity: '?'
  - name: corrected_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: nested_p_value, or else p_value, corrected by Holm over the measure's 
      rows in state_differences and group_state_differences.
- neurodata_type_def: GroupStateDifferences
  neurodata_type_inc: DynamicTable
  default_name: group_state_differences
  doc: As state_differences, within each region and cell class.
  datasets:
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The region and cell class of the units, as far as known.
  - name: first_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that is divided by.
  - name: second_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that is divided.
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: n_higher
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units whose value is higher in the second state.
  - name: n_short_epochs
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have short_epochs in either state.
  - name: ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Second over first: the Hodges-Lehmann estimate, on logarithms.'
  - name: ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower limit of the ratio's 95% interval.
  - name: ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper limit of the ratio's 95% interval.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Wilcoxon's signed-rank test of the log ratios, uncorrected.
  - name: nested_level
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The sample: animal, recording or unit.'
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at that level.
    quantity: '?'
  - name: nested_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The ratio over those samples.
    quantity: '?'
  - name: nested_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower limit of its 95% interval.
    quantity: '?'
  - name: nested_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper limit of its 95% interval.
    quantity: '?'
  - name: nested_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Paired t-test of the samples' mean log ratios; for units, p_value. 
      Uncorrected.
    quantity: '?'
  - name: corrected_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: nested_p_value, or else p_value, corrected by Holm over the measure's 
      rows in state_differences and group_state_differences.
- neurodata_type_def: GroupMeans
  neurodata_type_inc: DynamicTable
  default_name: group_means
  doc: The mean of a measure, in its own unit. A row is one measure in one group
    of units.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
    quantity: '?'
  - name: grouping
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column whose values name the groups.
  - name: within
    neurodata_type_inc: VectorData
    dtype: text
    doc: For subtypes, the group clustered; otherwise `all`.
    quantity: '?'
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The group's value in the grouping column.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: average
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean over the units.
  - name: standard_error
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'SEM: SD (n - 1 in the denominator) over sqrt(n).'
  - name: n_recordings
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Recordings that the units come from.
    quantity: '?'
  - name: bootstrap_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the bootstrap gives no value.'
    quantity: '?'
  - name: bootstrap_error
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Standard error, recordings first.
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at the nested_level of the test.
    quantity: '?'
  - name: nested_average
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Mean over those samples; geometric for a measure that is always 
      positive.
    quantity: '?'
- neurodata_type_def: GroupTests
  neurodata_type_inc: DynamicTable
  default_name: group_tests
  doc: Whether groups of units differ. A row is one measure under one grouping.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
    quantity: '?'
  - name: grouping
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column whose values name the groups.
  - name: within
    neurodata_type_inc: VectorData
    dtype: text
    doc: For subtypes, the group clustered; otherwise `all`.
    quantity: '?'
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the row has no values.'
  - name: n_groups
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Groups of two units or more; only these are tested.
  - name: n_units
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Units that have the values needed.
  - name: test
    neurodata_type_inc: VectorData
    dtype: text
    doc: "`t-test` (Student's) for two groups, `anova` for more."
  - name: statistic
    neurodata_type_inc: VectorData
    dtype: float64
    doc: t (first group minus second) or F.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Treats units as independent; uncorrected across rows.
  - name: eta_squared
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Share of the variance that lies between groups.
  - name: pairs_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why group_pairs has no rows for this test.'
  - name: bootstrap_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the bootstrap gives no value.'
    quantity: '?'
  - name: bootstrap_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The smallest bootstrap_p_value among the pairs.
    quantity: '?'
  - name: nested_level
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'What the nested test takes as a sample: `animal`, `recording` or `unit`.'
    quantity: '?'
  - name: nested_test
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`welch` or `paired` for two groups; `pairwise` for more; `kruskal` for too
      many.'
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at the nested_level of the test.
    quantity: '?'
  - name: nested_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Of the samples' averages; for more groups, the smallest among the 
      pairs.
    quantity: '?'
  - name: nested_corrected_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: nested_p_value, Holm-corrected over the measures. This is the one to 
      quote.
    quantity: '?'
  - name: nested_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Second group over first, of two; for a measure that is always positive.
    quantity: '?'
  - name: nested_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower end of the 95% interval of nested_ratio.
    quantity: '?'
  - name: nested_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper end of the 95% interval of nested_ratio.
    quantity: '?'
  - name: nested_difference
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Second group minus first, of two; for a measure that has no ratio.
    quantity: '?'
  - name: equal_rate_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: As nested_p_value at equal firing rates; for gamma_shape, in the pair 
      of groups that differs most clearly.
    quantity: '?'
  - name: equal_rate_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: As nested_ratio, at equal firing rates.
    quantity: '?'
  - name: equal_rate_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower end of the 95% interval of equal_rate_ratio.
    quantity: '?'
  - name: equal_rate_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper end of the 95% interval of equal_rate_ratio.
    quantity: '?'
- neurodata_type_def: GroupPairs
  neurodata_type_inc: DynamicTable
  default_name: group_pairs
  doc: Differences between groups of units. A row is one measure in one pair of 
    groups.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state that the row covers; `all` is the whole recording.
    quantity: '?'
  - name: grouping
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column whose values name the groups.
  - name: within
    neurodata_type_inc: VectorData
    dtype: text
    doc: For subtypes, the group clustered; otherwise `all`.
    quantity: '?'
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: The column that is compared.
  - name: first_group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The group that is subtracted from.
  - name: second_group
    neurodata_type_inc: VectorData
    dtype: text
    doc: The group that is subtracted.
  - name: difference
    neurodata_type_inc: VectorData
    dtype: float64
    doc: First mean minus second, in the measure's unit.
  - name: hedges_g
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The difference over the pair's pooled SD, unbiased.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Tukey-Kramer p-value; for two groups, that of the t-test.
  - name: bootstrap_status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the bootstrap gives no value.'
    quantity: '?'
  - name: bootstrap_error
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Standard error, recordings first.
    quantity: '?'
  - name: bootstrap_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: From difference / bootstrap_error, Bonferroni-corrected over the pairs 
      tested.
    quantity: '?'
  - name: nested_test
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`welch` or `paired`; empty if untested.'
    quantity: '?'
  - name: nested_n
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Samples at the nested_level of the test.
    quantity: '?'
  - name: nested_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Of the samples' averages, Holm-corrected over the pairs tested.
    quantity: '?'
  - name: nested_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Second group over first, of two; for a measure that is always positive.
    quantity: '?'
  - name: nested_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower end of the 95% interval of nested_ratio.
    quantity: '?'
  - name: nested_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper end of the 95% interval of nested_ratio.
    quantity: '?'
  - name: nested_difference
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Second group minus first, of two; for a measure that has no ratio.
    quantity: '?'
  - name: equal_rate_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: As nested_p_value at equal firing rates; for gamma_shape, in the pair 
      of groups that differs most clearly.
    quantity: '?'
  - name: equal_rate_ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: As nested_ratio, at equal firing rates.
    quantity: '?'
  - name: equal_rate_ratio_low
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Lower end of the 95% interval of equal_rate_ratio.
    quantity: '?'
  - name: equal_rate_ratio_high
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Upper end of the 95% interval of equal_rate_ratio.
    quantity: '?'
- neurodata_type_def: VmRepeats
  neurodata_type_inc: TimeIntervals
  default_name: vm_repeats
  doc: Stretches of a membrane potential that correlate with a template from the
    same series.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: template_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When the template starts. Unit: s.'
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Pearson's r, over the samples that neither has blanked.
- neurodata_type_def: VmSeries
  neurodata_type_inc: DynamicTable
  default_name: vm_series
  doc: 'Each intracellular series at each template duration: its repeats and inclusion
    checks, or why it was not searched.'
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: electrode
    neurodata_type_inc: VectorData
    dtype: text
    doc: The electrode or channel, which its sweeps share.
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why the series was not searched.'
  - name: series_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When the series starts. Unit: s.'
  - name: n_spikes
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Spikes found; NaN where none were sought.
  - name: rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The sampling rate of the prepared trace. Unit: Hz.'
  - name: overlap
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'What consecutive templates share. Unit: s.'
  - name: n_templates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Templates that fit into the series; NaN if not searched.
  - name: n_repeats
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Repeats of all templates; NaN if not searched.
  - name: stricter_thresholds
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Higher correlations than asked for.
    quantity: '?'
  - name: stricter_thresholds_index
    neurodata_type_inc: VectorIndex
    doc: Index into stricter_thresholds.
    quantity: '?'
  - name: stricter_counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Repeats at each of those thresholds.
    quantity: '?'
  - name: stricter_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into stricter_counts.
    quantity: '?'
  - name: stimulus_change
    neurodata_type_inc: VectorData
    dtype: text
    doc: The evidence, if any, of a changing stimulus.
  - name: periodic_events
    neurodata_type_inc: VectorData
    dtype: text
    doc: The warning, if any, of a fixed period.
    quantity: '?'
  - name: duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The length of the series. Unit: s.'
  - name: duration_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `duration`: `passed`, `failed` or `unknown`.'
  - name: holding_current
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The size of the holding current, where stated. Unit: pA.'
  - name: holding_current_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `holding_current`: `passed`, `failed` or `unknown`.'
  - name: drift
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The range of the medians of parts of about 30 s. Unit: mV.'
  - name: drift_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `drift`: `passed`, `failed` or `unknown`.'
  - name: rest
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The median of the prepared trace. Unit: mV.'
  - name: rest_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `rest`: `passed`, `failed` or `unknown`.'
  - name: spike_height
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The median peak of the spikes, less `rest`. Unit: mV.'
  - name: spike_height_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `spike_height`: `passed`, `failed` or `unknown`.'
  - name: access_resistance
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The bridge balance, where stated. Unit: MOhm.'
  - name: access_resistance_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `access_resistance`: `passed`, `failed` or `unknown`.'
  - name: bursts
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The number of bursts.
  - name: bursts_check
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The inclusion rule on `bursts`: `passed`, `failed` or `unknown`.'
- neurodata_type_def: VmSpikes
  neurodata_type_inc: DynamicTable
  default_name: vm_spikes
  doc: The spikes found in each series of an electrode that became a unit.
  datasets:
  - name: unit
    neurodata_type_inc: DynamicTableRegion
    doc: The unit's row in the Units table, counted from 0.
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: series_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When the series starts. Unit: s.'
  - name: duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The length of the series. Unit: s.'
  - name: spike_times
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The spikes' peaks, on the series' clock. Unit: s."
    quantity: '?'
  - name: spike_times_index
    neurodata_type_inc: VectorIndex
    doc: Index into spike_times.
    quantity: '?'
  - name: peak_voltages
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The voltage at each peak. Unit: mV.'
    quantity: '?'
  - name: peak_voltages_index
    neurodata_type_inc: VectorIndex
    doc: Index into peak_voltages.
    quantity: '?'
  - name: clock_shift
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'What the unit adds to these times, so that sweeps whose clocks overlap stay
      apart. Unit: s.'
- neurodata_type_def: VmRepeatStates
  neurodata_type_inc: DynamicTable
  default_name: vm_repeat_states
  doc: Repeats by the state of their template and their own, against each 
    state's share of time.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: template_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: A state that covers over half of the template.
  - name: repeat_state
    neurodata_type_inc: VectorData
    dtype: text
    doc: A state that covers over half of the repeat.
  - name: n_repeats
    neurodata_type_inc: VectorData
    dtype: int64
    doc: Repeats with this pair of states.
  - name: time_share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of the series that `repeat_state` covers.
  - name: expected
    neurodata_type_inc: VectorData
    dtype: float64
    doc: All repeats of templates in that state, times `time_share`.
  - name: ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: '`n_repeats` / `expected`; NaN where none are expected.'
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, for `n_repeats` less `expected`, against circular shifts of 
      the states.
    quantity: '?'
  - name: repeat_share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of all repeats, whatever their template, that are in 
      `repeat_state`.
    quantity: '?'
  - name: share_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, against the same shifts.
    quantity: '?'
- neurodata_type_def: VmOverviews
  neurodata_type_inc: TimeIntervals
  default_name: vm_overviews
  doc: The outline of each searched membrane potential, in up to 2,000 bins of 
    equal length.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: minima
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The lowest voltage of each bin, with spikes blanked; NaN if all of it is
      blank. Unit: mV.'
    quantity: '?'
  - name: minima_index
    neurodata_type_inc: VectorIndex
    doc: Index into minima.
    quantity: '?'
  - name: maxima
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The highest voltage of each bin, likewise. Unit: mV.'
    quantity: '?'
  - name: maxima_index
    neurodata_type_inc: VectorIndex
    doc: Index into maxima.
    quantity: '?'
- neurodata_type_def: VmSurrogateTests
  neurodata_type_inc: DynamicTable
  default_name: vm_surrogate_tests
  doc: The repeats of a series at one template duration, against those of one 
    kind of surrogate.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: surrogate
    neurodata_type_inc: VectorData
    dtype: text
    doc: The kind of surrogate. A further length of shuffled piece is named as 
      `interval_200ms`.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why `ratio` or `p_value` is missing.'
  - name: n_repeats
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The repeats of the series, cut to the surrogates' length.
  - name: surrogate_counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The repeats of each surrogate. One that passed the limit stands as the 
      limit + 1.
    quantity: '?'
  - name: surrogate_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into surrogate_counts.
    quantity: '?'
  - name: ratio
    neurodata_type_inc: VectorData
    dtype: float64
    doc: '`n_repeats` over the mean of `surrogate_counts`.'
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: (1 + surrogates with at least as many) / (1 + surrogates); or, where a 
      test may stop early and h had as many, h / the surrogates that it took to 
      find them.
  - name: dropped_share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of the series that `interval` drops.
  - name: distribution_error
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The Kolmogorov-Smirnov distance between the series' voltages and those 
      of `passive`.
  - name: spectrum_error
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The RMS difference of their spectra. Unit: dB.'
  - name: passive_parameters
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The fitted cell, as JSON: mV, Hz, s and 1/s.'
  - name: stopped_early
    neurodata_type_inc: VectorData
    dtype: bool
    doc: Whether the test ended once it could not become significant.
    quantity: '?'
  - name: stricter_means
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The surrogates' mean count at the `stricter_thresholds`, for `splice` 
      and `phase`.
    quantity: '?'
  - name: stricter_means_index
    neurodata_type_inc: VectorIndex
    doc: Index into stricter_means.
    quantity: '?'
- neurodata_type_def: VmVerdicts
  neurodata_type_inc: DynamicTable
  default_name: vm_verdicts
  doc: Whether the repeats of a membrane potential, at one template duration, 
    are more than chance.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: verdict
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`more than chance`, `not shown to be more than chance` or `undecided`.'
  - name: reason
    neurodata_type_inc: VectorData
    dtype: text
    doc: What the verdict rests on, or why there is none.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The larger of the next two; NaN if undecided.
  - name: splice_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Against `splice`, at the threshold where the excess is clearest, 
      allowing for that choice and for a margin of 10%.
  - name: phase_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The same, against `phase`.
- neurodata_type_def: VmPlantedControls
  neurodata_type_inc: DynamicTable
  default_name: vm_planted_controls
  doc: How many copies of a motif, planted in a phase surrogate of a series, a 
    test needs to notice.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: surrogate
    neurodata_type_inc: VectorData
    dtype: text
    doc: The kind of surrogate. A further length of shuffled piece is named as 
      `interval_200ms`.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why `copies_needed` is missing.'
  - name: motif_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The length of the planted motif. Unit: s.'
  - name: copies_needed
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The fewest copies noticed, with every larger number.
  - name: n_copies
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The numbers of copies that were tried.
    quantity: '?'
  - name: n_copies_index
    neurodata_type_inc: VectorIndex
    doc: Index into n_copies.
    quantity: '?'
  - name: n_repeats
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The repeats at each number of copies.
    quantity: '?'
  - name: n_repeats_index
    neurodata_type_inc: VectorIndex
    doc: Index into n_repeats.
    quantity: '?'
  - name: ratios
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The test's ratio at each number of copies.
    quantity: '?'
  - name: ratios_index
    neurodata_type_inc: VectorIndex
    doc: Index into ratios.
    quantity: '?'
  - name: p_values
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The test's p-value at each number of copies.
    quantity: '?'
  - name: p_values_index
    neurodata_type_inc: VectorIndex
    doc: Index into p_values.
    quantity: '?'
- neurodata_type_def: VmRepeatTraits
  neurodata_type_inc: DynamicTable
  default_name: vm_repeat_traits
  doc: Each trait of a search's repeats, against random stretches that are no 
    part of a repeat.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: trait
    neurodata_type_inc: VectorData
    dtype: text
    doc: What is measured.
  - name: measured_in
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit of the means; empty for a plain number.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why values are missing.'
  - name: n_sampled
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The repeats in which the trait was measured.
  - name: repeat_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean over those repeats.
  - name: control_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean over the non-repeats.
  - name: n_separate
    neurodata_type_inc: VectorData
    dtype: int64
    doc: 'The repeats that are tested: no two share a sample.'
  - name: n_separate_controls
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The non-repeats that are tested, likewise.
  - name: hedges_g
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Separate repeats less separate non-repeats, in SDs.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided Mann-Whitney test of the same. Optimistic where the trace 
      changes slowly.
  - name: correlation_with_r
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Of the trait with r, over the separate repeats.
  - name: correlation_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its two-sided p-value, as optimistic.
  - name: n_surrogates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The splice surrogates whose repeats give a value.
    quantity: '?'
  - name: surrogate_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean over those.
    quantity: '?'
  - name: surrogate_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Two-sided, for `repeat_mean` among those of the surrogates.
    quantity: '?'
- neurodata_type_def: VmModes
  neurodata_type_inc: DynamicTable
  default_name: vm_modes
  doc: Whether the histogram of a searched membrane potential has two modes.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why values are missing.'
  - name: n_independent
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The independent samples that the trace is worth.
  - name: excess_mass
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of time that a second mode adds.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Against one mode; conservative.
  - name: split
    neurodata_type_inc: VectorData
    dtype: float64
    doc: "The histogram's deepest trough, if it has one. Unit: mV."
  - name: edges
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The edges of bins over the central 99%. Unit: mV.'
    quantity: '?'
  - name: edges_index
    neurodata_type_inc: VectorIndex
    doc: Index into edges.
    quantity: '?'
  - name: shares
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of those samples in each bin.
    quantity: '?'
  - name: shares_index
    neurodata_type_inc: VectorIndex
    doc: Index into shares.
    quantity: '?'
- neurodata_type_def: VmSpikeCoupling
  neurodata_type_inc: DynamicTable
  default_name: vm_spike_coupling
  doc: Each measure of how spikes go with a search's repeats, against shifts of 
    the spike train.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: measure
    neurodata_type_inc: VectorData
    dtype: text
    doc: What is measured, and in which part of the trace.
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why values are missing.'
  - name: n_spikes
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The spikes in that part.
  - name: value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The measure.
  - name: control_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its mean over the shifts.
  - name: p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, for a value above those of the shifts.
  - name: covered_share
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The share of that part that repeats cover.
  - name: rate_inside
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The spike rate inside repeats, in that part. Unit: Hz.'
  - name: rate_outside
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The spike rate outside them, in that part. Unit: Hz.'
  - name: n_surrogates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The splice surrogates whose repeats give a value.
    quantity: '?'
  - name: surrogate_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean over those.
    quantity: '?'
  - name: surrogate_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, against the surrogates. That of `share_inside` is that of 
      `contrast`.
    quantity: '?'
- neurodata_type_def: VmSpikePrecision
  neurodata_type_inc: DynamicTable
  default_name: vm_spike_precision
  doc: How closely the spikes of templates recur in their repeats, against 
    shifts and jitter.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: status
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`ok`, or why values are missing.'
  - name: n_sampled
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The pairs of template and repeat that were examined.
  - name: n_spiking
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Those with a spike in both.
  - name: n_precise
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Those in which a spike recurs within the window.
  - name: median_difference
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The median over the precise pairs. Unit: s.'
  - name: shuffle_mean
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean of `n_precise` over shifts of the spikes.
  - name: shuffle_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, against the shifts.
  - name: jitter_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, against the widest jitter.
  - name: jitter_widths
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The windows of jitter, rising. Unit: s.'
    quantity: '?'
  - name: jitter_widths_index
    neurodata_type_inc: VectorIndex
    doc: Index into jitter_widths.
    quantity: '?'
  - name: jitter_means
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The mean of `n_precise` at each.
    quantity: '?'
  - name: jitter_means_index
    neurodata_type_inc: VectorIndex
    doc: Index into jitter_means.
    quantity: '?'
  - name: jitter_p_values
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The p-value at each, uncorrected.
    quantity: '?'
  - name: jitter_p_values_index
    neurodata_type_inc: VectorIndex
    doc: Index into jitter_p_values.
    quantity: '?'
  - name: n_separate
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The precise pairs of which no two share a sample.
  - name: correlation_with_r
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Of their differences with r; NaN for under three.
  - name: correlation_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Its two-sided p-value.
  - name: edges
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The edges of the bins of differences. Unit: s.'
    quantity: '?'
  - name: edges_index
    neurodata_type_inc: VectorIndex
    doc: Index into edges.
    quantity: '?'
  - name: counts
    neurodata_type_inc: VectorData
    dtype: int64
    doc: The pairs in each bin.
    quantity: '?'
  - name: counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into counts.
    quantity: '?'
  - name: shuffle_counts
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Their mean over the shifts.
    quantity: '?'
  - name: shuffle_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into shuffle_counts.
    quantity: '?'
  - name: jitter_counts
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Their mean at the widest jitter.
    quantity: '?'
  - name: jitter_counts_index
    neurodata_type_inc: VectorIndex
    doc: Index into jitter_counts.
    quantity: '?'
  - name: n_distinct_spikes
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The spikes that `n_spiking` rests on.
    quantity: '?'
  - name: n_surrogates
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The splice surrogates whose repeats give a value.
    quantity: '?'
  - name: surrogate_p_value
    neurodata_type_inc: VectorData
    dtype: float64
    doc: One-sided, for the excess over the widest jitter, against that in the 
      surrogates.
    quantity: '?'
- neurodata_type_def: VmRepeatExamples
  neurodata_type_inc: DynamicTable
  default_name: vm_repeat_examples
  doc: The template of each search that has most repeats, and some of them from 
    best to worst.
  datasets:
  - name: series
    neurodata_type_inc: VectorData
    dtype: text
    doc: 'The name of the series: one sweep of one electrode.'
  - name: template_duration
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The template length asked for. Unit: s.'
  - name: role
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`template` or `repeat`.'
  - name: snippet_start
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'When the stretch starts. Unit: s.'
  - name: correlation
    neurodata_type_inc: VectorData
    dtype: float64
    doc: A repeat's r; NaN for the template.
  - name: n_repeats
    neurodata_type_inc: VectorData
    dtype: int64
    doc: All the repeats that the template has.
  - name: rate
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'The rate of `voltages`. Unit: Hz.'
  - name: voltages
    neurodata_type_inc: VectorData
    dtype: float64
    doc: 'Means of blocks; NaN where blanked. Unit: mV.'
    quantity: '?'
  - name: voltages_index
    neurodata_type_inc: VectorIndex
    doc: Index into voltages.
    quantity: '?'
- neurodata_type_def: AnalysedStates
  neurodata_type_inc: TimeIntervals
  default_name: analysed_states
  doc: The states that were asked for. A row is one stretch, after overlaps are 
    merged.
  datasets:
  - name: state
    neurodata_type_inc: VectorData
    dtype: text
    doc: The state's name in the other tables.
- neurodata_type_def: ObservedWindows
  neurodata_type_inc: TimeIntervals
  default_name: observed_windows
  doc: The observed time, where it was inferred or given by --observed. A row is
    one stretch. A unit has those between its observed_start and observed_stop 
    in isi_statistics.
- neurodata_type_def: AnalysedUnits
  neurodata_type_inc: DynamicTable
  default_name: analysed_units
  doc: The units that were analysed, with their ids and their columns from the 
    source. It stands in for the Units table where the file has none that holds 
    them all.
  datasets:
  - name: unit_name
    neurodata_type_inc: VectorData
    dtype: text
    doc: The unit's name, or its id where it has no name.
  - name: location
    neurodata_type_inc: VectorData
    dtype: text
    doc: The brain region, where the source states one.
- neurodata_type_def: IsiRunNotes
  neurodata_type_inc: DynamicTable
  default_name: isi_run_notes
  doc: The warnings of the run, and what it left out.
  datasets:
  - name: level
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`warning`, `left out` or `note`.'
  - name: subject
    neurodata_type_inc: VectorData
    dtype: text
    doc: The part of the recording that is meant.
  - name: message
    neurodata_type_inc: VectorData
    dtype: text
    doc: The cause, and the remedy where there is one.
- neurodata_type_def: IsiRunRecord
  neurodata_type_inc: DynamicTable
  default_name: isi_run_record
  doc: 'How the results were made: the source, each setting and the versions of the
    packages.'
  datasets:
  - name: section
    neurodata_type_inc: VectorData
    dtype: text
    doc: '`source`, `setting`, `version` or `output`.'
  - name: key
    neurodata_type_inc: VectorData
    dtype: text
    doc: What is recorded.
  - name: value
    neurodata_type_inc: VectorData
    dtype: text
    doc: Its value, as JSON.
- neurodata_type_def: SimultaneousIntervals
  neurodata_type_inc: DynamicTable
  doc: Stretches of time that start together. The table's name says what they 
    are.
  datasets:
  - name: start_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: Start, in s.
  - name: stop_time
    neurodata_type_inc: VectorData
    dtype: float64
    doc: End, in s.
