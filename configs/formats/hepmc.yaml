# HepMC2 or HepMC3, plain or compressed, scaled by the file's own cross-section.
# The file is from JetReconstruction.jl: put yours here.
samples:
  higgs: {files: [../../../shared/data/events.eeH.hepmc3.zst]}
luminosity_fb: 1
met: measured  # the sum of the invisibles
jets: {source: cluster, algorithm: kt, radius: 1.0, pt_min: 10, eta_max: 2.0}
input:
  invisible: [9000006]  # codes of your model, beyond neutrinos and the usual dark candidates
