# The excluded gluino and neutralino masses, for decays to two light quarks and the neutralino.
# `make mass-plane` generates the events first. The only background here is Z -> nu nu.
# The table has the LHC SUSY Cross Section Working Group's NNLOapprox+NNLL values at 13 TeV, from
# NNLL-fast (Beenakker et al., arXiv:1607.07741).
luminosity_fb: 35.9
luminosity_uncertainty: 0.025
label: {text: Pseudo-data, sqrt_s_tev: 13}
chi: 0
detector: cms
jets: {algorithm: antikt, radius: 0.4, pt_min: 30, eta_max: 2.4}
selection:
  met: {min: 650}
regions:
  control: {n_jets: {min: 2, max: 3}}
  four_or_five_jets: {n_jets: {min: 4, max: 5}}
  six_jets: {n_jets: {min: 6}}
binning: {edges: [0, 400, 600, 800, 1100, 3000]}
variations: {jet_energy_scale: 0.02}
samples:
  # These "data" are 35.9/fb of the background. They are generated, so they are smeared too.
  data: {files: ["../output/mass_plane/data/*.parquet"], is_data: true, detector: true}
  znunu: {files: ["../output/mass_plane/z/*.parquet"], uncertainties: {z_rate: 0.2}}
  gluinos_1400_0: {files: ["../output/mass_plane/grid/gluinos_1400_0/*.parquet"], mass: 1400, invisible_mass: 0, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1400_200: {files: ["../output/mass_plane/grid/gluinos_1400_200/*.parquet"], mass: 1400, invisible_mass: 200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1400_400: {files: ["../output/mass_plane/grid/gluinos_1400_400/*.parquet"], mass: 1400, invisible_mass: 400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1400_600: {files: ["../output/mass_plane/grid/gluinos_1400_600/*.parquet"], mass: 1400, invisible_mass: 600, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1400_800: {files: ["../output/mass_plane/grid/gluinos_1400_800/*.parquet"], mass: 1400, invisible_mass: 800, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1400_1000: {files: ["../output/mass_plane/grid/gluinos_1400_1000/*.parquet"], mass: 1400, invisible_mass: 1000, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1400_1200: {files: ["../output/mass_plane/grid/gluinos_1400_1200/*.parquet"], mass: 1400, invisible_mass: 1200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_0: {files: ["../output/mass_plane/grid/gluinos_1600_0/*.parquet"], mass: 1600, invisible_mass: 0, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_200: {files: ["../output/mass_plane/grid/gluinos_1600_200/*.parquet"], mass: 1600, invisible_mass: 200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_400: {files: ["../output/mass_plane/grid/gluinos_1600_400/*.parquet"], mass: 1600, invisible_mass: 400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_600: {files: ["../output/mass_plane/grid/gluinos_1600_600/*.parquet"], mass: 1600, invisible_mass: 600, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_800: {files: ["../output/mass_plane/grid/gluinos_1600_800/*.parquet"], mass: 1600, invisible_mass: 800, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_1000: {files: ["../output/mass_plane/grid/gluinos_1600_1000/*.parquet"], mass: 1600, invisible_mass: 1000, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_1200: {files: ["../output/mass_plane/grid/gluinos_1600_1200/*.parquet"], mass: 1600, invisible_mass: 1200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1600_1400: {files: ["../output/mass_plane/grid/gluinos_1600_1400/*.parquet"], mass: 1600, invisible_mass: 1400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_0: {files: ["../output/mass_plane/grid/gluinos_1800_0/*.parquet"], mass: 1800, invisible_mass: 0, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_200: {files: ["../output/mass_plane/grid/gluinos_1800_200/*.parquet"], mass: 1800, invisible_mass: 200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_400: {files: ["../output/mass_plane/grid/gluinos_1800_400/*.parquet"], mass: 1800, invisible_mass: 400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_600: {files: ["../output/mass_plane/grid/gluinos_1800_600/*.parquet"], mass: 1800, invisible_mass: 600, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_800: {files: ["../output/mass_plane/grid/gluinos_1800_800/*.parquet"], mass: 1800, invisible_mass: 800, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_1000: {files: ["../output/mass_plane/grid/gluinos_1800_1000/*.parquet"], mass: 1800, invisible_mass: 1000, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_1200: {files: ["../output/mass_plane/grid/gluinos_1800_1200/*.parquet"], mass: 1800, invisible_mass: 1200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_1800_1400: {files: ["../output/mass_plane/grid/gluinos_1800_1400/*.parquet"], mass: 1800, invisible_mass: 1400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_0: {files: ["../output/mass_plane/grid/gluinos_2000_0/*.parquet"], mass: 2000, invisible_mass: 0, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_200: {files: ["../output/mass_plane/grid/gluinos_2000_200/*.parquet"], mass: 2000, invisible_mass: 200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_400: {files: ["../output/mass_plane/grid/gluinos_2000_400/*.parquet"], mass: 2000, invisible_mass: 400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_600: {files: ["../output/mass_plane/grid/gluinos_2000_600/*.parquet"], mass: 2000, invisible_mass: 600, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_800: {files: ["../output/mass_plane/grid/gluinos_2000_800/*.parquet"], mass: 2000, invisible_mass: 800, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_1000: {files: ["../output/mass_plane/grid/gluinos_2000_1000/*.parquet"], mass: 2000, invisible_mass: 1000, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_1200: {files: ["../output/mass_plane/grid/gluinos_2000_1200/*.parquet"], mass: 2000, invisible_mass: 1200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2000_1400: {files: ["../output/mass_plane/grid/gluinos_2000_1400/*.parquet"], mass: 2000, invisible_mass: 1400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_0: {files: ["../output/mass_plane/grid/gluinos_2200_0/*.parquet"], mass: 2200, invisible_mass: 0, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_200: {files: ["../output/mass_plane/grid/gluinos_2200_200/*.parquet"], mass: 2200, invisible_mass: 200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_400: {files: ["../output/mass_plane/grid/gluinos_2200_400/*.parquet"], mass: 2200, invisible_mass: 400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_600: {files: ["../output/mass_plane/grid/gluinos_2200_600/*.parquet"], mass: 2200, invisible_mass: 600, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_800: {files: ["../output/mass_plane/grid/gluinos_2200_800/*.parquet"], mass: 2200, invisible_mass: 800, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_1000: {files: ["../output/mass_plane/grid/gluinos_2200_1000/*.parquet"], mass: 2200, invisible_mass: 1000, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_1200: {files: ["../output/mass_plane/grid/gluinos_2200_1200/*.parquet"], mass: 2200, invisible_mass: 1200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2200_1400: {files: ["../output/mass_plane/grid/gluinos_2200_1400/*.parquet"], mass: 2200, invisible_mass: 1400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_0: {files: ["../output/mass_plane/grid/gluinos_2400_0/*.parquet"], mass: 2400, invisible_mass: 0, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_200: {files: ["../output/mass_plane/grid/gluinos_2400_200/*.parquet"], mass: 2400, invisible_mass: 200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_400: {files: ["../output/mass_plane/grid/gluinos_2400_400/*.parquet"], mass: 2400, invisible_mass: 400, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_600: {files: ["../output/mass_plane/grid/gluinos_2400_600/*.parquet"], mass: 2400, invisible_mass: 600, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_800: {files: ["../output/mass_plane/grid/gluinos_2400_800/*.parquet"], mass: 2400, invisible_mass: 800, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_1000: {files: ["../output/mass_plane/grid/gluinos_2400_1000/*.parquet"], mass: 2400, invisible_mass: 1000, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_1200: {files: ["../output/mass_plane/grid/gluinos_2400_1200/*.parquet"], mass: 2400, invisible_mass: 1200, cross_section_pb: mass_plane_gluinos.csv}
  gluinos_2400_1400: {files: ["../output/mass_plane/grid/gluinos_2400_1400/*.parquet"], mass: 2400, invisible_mass: 1400, cross_section_pb: mass_plane_gluinos.csv}
