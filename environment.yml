# conda env create -f environment.yml && conda activate mslib
# The dependencies are those of pyproject.toml, at the versions of constraints.txt.
name: mslib
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -c constraints.txt
      - -e .[dev,lab]
