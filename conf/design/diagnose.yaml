# No fixed design: ask about every shape at once. `rayconvex diagnose` chooses this.
kind: diagnose
