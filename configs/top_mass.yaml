# The top mass from dileptonic pairs in CMS's 2011 open data. Run it with `make top-mass`, which
# generates the templates and links the measured file. studies/top_mass/README.md has each
# number's source.
samples:
  data:
    files: ../output/top_mass/data.root
    is_data: true
    detector: false
    jets: {source: stored, btag: {branch: jetBTagDiscr, min: 0.244}}
    input:
      tree: tree
      unit: GeV
      jets: {pt: jetPt, eta: jetEta, phi: jetPhi, mass: jetMass}
      muons: {pt: muPt, eta: muEta, phi: muPhi, charge: sign}
      electrons: {pt: elPt, eta: elEta, phi: elPhi, charge: sign}
      met: {px: metPx, py: metPy}

  top_160: {files: ../output/top_mass/templates/ttbar_dilepton_160/*.parquet, mass: 160}
  top_170: {files: &central ../output/top_mass/templates/ttbar_dilepton_170/*.parquet, mass: 170}
  top_180: {files: ../output/top_mass/templates/ttbar_dilepton_180/*.parquet, mass: 180}
  top_190: {files: ../output/top_mass/templates/ttbar_dilepton_190/*.parquet, mass: 190}

  # Systematic uncertainties. Each is one template again, with one thing changed.
  less_radiation:
    files: ../output/top_mass/less_radiation/ttbar_dilepton_170/*.parquet
    alternative: {of: top_170, name: radiation}
  sharper_jets:
    files: *central
    alternative: {of: top_170, name: jet_resolution}
    detector:
      jets: {resolution: {constant: {0: 0.145, 50: 0.115, 70: 0.095, 100: 0.075, 150: 0.07, 200: 0.05}}}
  no_pileup:
    files: *central
    alternative: {of: top_170, name: pileup}
    detector: {met: {pileup: 0}}
  rising_tags:
    files: *central
    alternative: {of: top_170, name: b_tagging}
    detector: {btag: {b: {height: 27.1, rise: 0.0025, fall: 0.063}}}

detector:
  preset: cms
  jets: {resolution: {stochastic: 0.92, constant: 0.04}}
  met:
    along: {constant: 1.1, stochastic: 0.6}
    across: {constant: 1.4, stochastic: 0.6}
    pileup: 10.6
  btag: {b: 0.85, light: 0.1}

# F is the two leptons and the two hardest b-tagged jets. The neutrinos are massless.
chi: 0
met: measured
jets: {source: cluster, algorithm: antikt, radius: 0.5, pt_min: 30, eta_max: 2.4, only_b: true, leading: 2}
muons: {pt_min: 20, eta_max: 2.4, overlap_dr: 0.5}
electrons: {pt_min: 20, eta_max: 2.4, overlap_dr: 0.5}
selection:
  n_leptons: {min: 2, max: 2}
  n_b_jets: {min: 2}
variations: {jet_energy_scale: 0.02}
# A cross-check, with one lepton and one jet on each side: `mtgen mass DIR --histogram paired`.
variants:
  paired: {min_per_side: 2, quantum_numbers: [{of: b_tags, side: [1, 1]}]}
binning: {bins: 200, high: 400}
