# CMS NanoAOD, as TTree, RNTuple or Parquet. The files are coffea's test samples: put yours here.
samples:
  drell_yan:
    files: [../../../shared/data/nano_dy.root]
    cross_section_pb: 6077
    sum_of_weights: runs  # the file is a skim, so the sum before cuts is in its Runs tree
  data:
    files: [../../../shared/data/nano_dimuon.root]
    is_data: true
luminosity_fb: 1
met: measured
jets: {source: stored, pt_min: 30, eta_max: 2.4}
muons: {pt_min: 20, eta_max: 2.4}
input:
  met: PuppiMET  # without this: MET, or PFMET in recent versions
