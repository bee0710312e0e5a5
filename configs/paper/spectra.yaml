# Figures 1 to 3, 4(a) and 4(c). `make paper` generates the events first.
samples:
  sps4: {files: ["../../output/paper/events/sps4/*.parquet"], chi: 120.8}
  sps5: {files: ["../../output/paper/events/sps5/*.parquet"], chi: 120.3}
  msugra: {files: ["../../output/paper/events/msugra/*.parquet"], chi: 176.0}
met: balanced
jets: {source: cluster, algorithm: kt, radius: 1.0, pt_min: 10, eta_max: 2.0}
variants:
  mtgen_chi0: {variable: mtgen, chi: 0}
  mttgen_chi0: {variable: mttgen, chi: 0}
run: {per_event: true}
