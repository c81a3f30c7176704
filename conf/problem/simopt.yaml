# A problem of the SimOpt library. Needs the extra: pip install 'rayconvex[simopt]'
kind: simopt
name: null                   # such as SAN-1
bounds: null                 # [[low, high], ...], or one pair for every coordinate
constraints: []              # linear, in its variables' names, on top of its own
factors: {}                  # the problem's factors
model_factors: {}            # its model's: +problem.model_factors.purchase_price=4
common_random_numbers: true
runs: 1                      # runs averaged into one replication
log_scale: null              # the names of the inputs to compare on a log scale
