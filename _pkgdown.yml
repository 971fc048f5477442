# docs/ holds the guide to installing, so the website is built elsewhere.
destination: target/site

template:
  bootstrap: 5

home:
  sidebar:
    structure: [license, citation, authors]

reference:
  - title: Fitting a rule
    contents:
      - matches("^rrITR")
      - matches("^loss")
      - matches("_learning$")
  - title: Using a fit
    contents:
      - matches("[.]rrITR")
      - matches("^(itr|kci)_")
  - title: Data and simulation
    contents:
      - actg175
      - matches("simulat|scenarios")
