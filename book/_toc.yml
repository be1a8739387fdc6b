# A line `- file: PAGE` names book/PAGE.md, book/runs/PAGE.yml or notebooks/PAGE.ipynb.
# A part with no chapters is left out.
format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
  - caption: Theory
    chapters:
  - caption: Simulations
    chapters:
  - caption: Case studies
    chapters:
  - caption: Trial designs
    chapters:
  - caption: Your own data
    chapters:
  - caption: Teaching
    chapters:
  - caption: Reference
    chapters:
      - file: api
      - file: command_line
      - file: datasets
      - file: bibliography
      - file: citing
