"""`python -m radar_service` is the `radar-service` command."""

import sys

from radar_service.cli import main

sys.exit(main())
