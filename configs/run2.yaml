# A search laid out as for Run 2: two eras of data, skimmed backgrounds, and a scan of two masses.
# Its inputs are toys. To run it with the copy that `mtgen init` can write:
#
#   mtgen init --examples
#   python examples/configs/run2_inputs.py
#   mtgen run examples/configs/run2.yaml -o run2
#   mtgen limit run2

luminosity_fb: {2017: 41.5, 2018: 59.8}
luminosity_uncertainty: 0.016
label: {text: Toy events, sqrt_s_tev: 13}

samples:
  # Samples whose names differ only by their era are added up, here as data, ttbar and zjets.
  data_2017: {files: [run2_inputs/data_2017.root], era: 2017, is_data: true}
  data_2018: {files: [run2_inputs/data_2018.root], era: 2018, is_data: true}

  # These skims kept their Runs trees, which hold the sums of weights from before the skim.
  # An uncertainty with one name is correlated across the eras, and one with two names is not.
  ttbar_2017:
    files: [run2_inputs/ttbar_2017_*.root]
    era: 2017
    cross_section_pb: 0.05
    sum_of_weights: runs
    uncertainties: {ttbar_rate: 0.1, trigger_2017: 0.03}
  ttbar_2018:
    files: [run2_inputs/ttbar_2018_*.root]
    era: 2018
    cross_section_pb: 0.05
    sum_of_weights: runs
    uncertainties: {ttbar_rate: 0.1, trigger_2018: 0.03}

  # These skims lost their Runs trees, so the sums are given here.
  zjets_2017:
    files: [run2_inputs/zjets_2017.root]
    era: 2017
    cross_section_pb: 0.02
    sum_of_weights: 6000
    uncertainties: {zjets_rate: 0.15, trigger_2017: 0.03}
  zjets_2018:
    files: [run2_inputs/zjets_2018.root]
    era: 2018
    cross_section_pb: 0.02
    sum_of_weights: 8000
    uncertainties: {zjets_rate: 0.15, trigger_2018: 0.03}

  # Each file mixes mass points. Fast simulation has no trigger branches, so the cut is waived.
  T2tt_2017: &scan
    files: [run2_inputs/T2tt_2017_*.root]
    era: 2017
    scan: "GenModel_T2tt_{mass}_{invisible_mass}"
    cross_section_pb: run2_stops.csv
    sum_of_weights: runs
    selection: {triggers: []}
  T2tt_2018:
    <<: *scan
    files: [run2_inputs/T2tt_2018_*.root]
    era: 2018

chi: 0
jets: {pt_min: 30, eta_max: 2.4}
selection:
  lumi_mask: {2017: run2_inputs/golden_2017.json, 2018: run2_inputs/golden_2018.json}
  triggers:
    2017: [HLT_PFMET120_PFMHT120_IDTight_PFHT60]
    2018: [HLT_PFMET120_PFMHT120_IDTight]
  n_jets: {min: 2}
  met: {min: 250}
regions:
  low_ht: {ht: {below: 800}}
  high_ht: {ht: {min: 800}}
variations: {jet_energy_scale: 0.03}
binning: {bins: 15, low: 0, high: 1500}
