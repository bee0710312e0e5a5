# Figure 4(d): MET is the sum of the invisible particles.
samples:
  msugra: {files: ["../../output/paper/events/msugra/*.parquet"], chi: 176.0}
met: measured
jets: {source: cluster, algorithm: kt, radius: 1.0, pt_min: 10, eta_max: 2.0}
run: {per_event: true}
