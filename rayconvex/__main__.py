from rayconvex.cli.main import main

raise SystemExit(main())
