# Les Houches events: the partons as they are, scaled by the file's own cross-section.
# The file is from SModelS: put yours here.
samples:
  sparticles: {files: [../../../shared/data/gluino_squarks.lhe], chi: 129}
luminosity_fb: 10
met: measured  # the sum of the invisibles
jets: {source: particles, pt_min: 0, eta_max: null}
