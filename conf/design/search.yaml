# No fixed design: search the whole box. `rayconvex search` chooses this.
kind: search
