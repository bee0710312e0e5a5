# CMS PFNano: jets clustered anew from the PF candidates, each scaled by its PUPPI weight.
# The file is one of coffea's test samples: put yours here.
samples:
  simulation: {files: [../../../shared/data/pfnano.root]}
met: measured
jets: {source: cluster, algorithm: antikt, radius: 0.4, pt_min: 30, eta_max: 2.4}
input: {met: PuppiMET}
