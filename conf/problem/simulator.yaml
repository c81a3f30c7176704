# Your own simulator: a Python function, or any program. Give _target_ or command.
_target_: null               # module.function, called as f(point, rng, **arguments)
command: null                # such as ./queue --servers {servers} --seed {seed}
bounds: null                 # [[low, high], ...]; only design=file does without them
names: null                  # the coordinates' names, such as [s, S]
response: null               # what it returns, such as cost; picks one of several outputs
integer: false               # true, one flag for each coordinate, or the integer ones' names
constraints: []              # linear, in the names: ["s + 1 <= S"]
arguments: {}                # problem.arguments.rate=2 passes rate=2, or fills in {rate}
vectorized: false            # true: f(points, rng) takes all (r, d) points and returns r numbers
common_random_numbers: true  # every point of a replication gets the same generator or seed
runs: 1                      # runs averaged into one replication
files: []                    # data files that it reads, to be sent to other nodes
ignore: []                   # files and variables whose changes make no new study
timeout: null                # seconds for one call
retries: 0                   # further tries of a failed call, with the same random numbers
on_error: fail               # or skip, which leaves that replication out
log_scale: null              # the names of the inputs to compare on a log scale
