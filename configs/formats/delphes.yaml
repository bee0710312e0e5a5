# Delphes. The file is from scikit-hep-testdata: put yours here.
samples:
  ttbar: {files: [../../../shared/data/uproot-issue513.root]}
met: measured
jets: {source: stored, pt_min: 30, eta_max: 2.5}
input:
  met: invisibles  # this file has no MissingET. Remove the block if yours has.
