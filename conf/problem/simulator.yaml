# Your own Python function: f(point, rng, **arguments) returns one noisy number.
_target_: null               # module.function; a file in the working folder is found
bounds: null                 # [[low, high], ...]; only design=file does without them
names: null                  # the coordinates' names, such as [s, S]
response: null               # what the function returns, such as cost
integer: false               # true, one flag for each coordinate, or the integer ones' names
arguments: {}                # +problem.arguments.rate=2 passes rate=2
vectorized: false            # true: f(points, rng) takes all (r, d) points and returns r numbers
common_random_numbers: true  # every point of a replication gets the same generator
runs: 1                      # runs averaged into one replication
files: []                    # data files that it reads, to be sent to other nodes
