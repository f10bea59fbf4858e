from stentfem.case.checks.unused_keys import about_unused_keys as about_unused_keys
from stentfem.case.checks.unused_keys import unused_keys as unused_keys
