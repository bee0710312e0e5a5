"""What `mtgen --cite` prints."""

CITATIONS = """\
% MTGEN
@article{Lester:2007fq,
  author = {Lester, Christopher and Barr, Alan},
  title = {{MTGEN: Mass scale measurements in pair-production at colliders}},
  journal = {JHEP}, volume = {12}, pages = {102}, year = {2007},
  eprint = {0708.1028}, archivePrefix = {arXiv}
}

% FastJet, if you cluster jets
@article{Cacciari:2011ma,
  author = {Cacciari, Matteo and Salam, Gavin P. and Soyez, Gregory},
  title = {{FastJet User Manual}},
  journal = {Eur. Phys. J. C}, volume = {72}, pages = {1896}, year = {2012},
  eprint = {1111.6097}, archivePrefix = {arXiv}
}

% coffea, if you use the processor or `mtgen run`
@article{Smith:2020pxs,
  author = {Smith, Nicholas and others},
  title = {{Coffea: Columnar Object Framework For Effective Analysis}},
  journal = {EPJ Web Conf.}, volume = {245}, pages = {06012}, year = {2020},
  eprint = {2008.12712}, archivePrefix = {arXiv}
}

% Pythia, if you use `mtgen generate`
@article{Bierlich:2022pfr,
  author = {Bierlich, Christian and others},
  title = {{A comprehensive guide to the physics and usage of PYTHIA 8.3}},
  journal = {SciPost Phys. Codebases}, pages = {8}, year = {2022},
  eprint = {2203.11601}, archivePrefix = {arXiv}
}

% SOFTSUSY, if you use the spectra that come with mtgen
@article{Allanach:2001kg,
  author = {Allanach, B. C.},
  title = {{SOFTSUSY: a program for calculating supersymmetric spectra}},
  journal = {Comput. Phys. Commun.}, volume = {143}, pages = {305--331}, year = {2002},
  eprint = {hep-ph/0104145}, archivePrefix = {arXiv}
}"""
