# A line `- file: PAGE` names book/PAGE.md, book/runs/PAGE.yml or notebooks/PAGE.ipynb.
# A part with no chapters is left out.
format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - file: first_analysis
      - file: install
  - caption: Theory
    chapters:
      - file: states_and_probabilities
      - file: aalen_johansen
      - file: influence
      - file: three_tests
      - file: conditions
      - file: theorems
      - file: why_curves_differ
      - file: related_tests
  - caption: Simulations
    chapters:
      - file: paper_study
      - file: interval_end
      - file: beyond_the_paper
      - file: planning
  - caption: Case studies
    chapters:
      - file: colon
      - file: rotterdam
      - file: adjustment
      - file: whole_course
      - file: myeloid
      - file: occupation
      - file: landmark
        sections:
          - file: markov_check
      - file: missing_states
  - caption: Trial designs
    chapters:
      - file: combined_test
        sections:
          - file: several_arms
      - file: small_samples
      - file: clusters
        sections:
          - file: strata
  - caption: Your own data
    chapters:
      - file: choosing
      - file: your_own_data
      - file: recipes
      - file: example_report
  - caption: Teaching
    chapters:
      - file: teaching
      - file: explorer
  - caption: Appendix
    chapters:
      - file: linear_time
      - file: own_estimator
  - caption: Reference
    chapters:
      - file: glossary
      - file: departures
      - file: from_r
      - file: validation
      - file: api
      - file: command_line
      - file: datasets
      - file: bibliography
      - file: citing
