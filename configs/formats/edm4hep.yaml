# EDM4hep: reconstructed particles, clustered to four Durham jets.
# The file is one of coffea's test samples: put yours here.
samples:
  WW: {files: [../../../shared/data/p8_ee_WW_ecm240_edm4hep.root]}
met: balanced
jets: {source: cluster, algorithm: durham, exclusive_jets: 4, pt_min: 0, eta_max: null}
