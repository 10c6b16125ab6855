package store

import (
	"database/sql/driver"

	"modernc.org/sqlite"

	"github.com/fdtframe/fdtframe/internal/text/wildcard"
)

// Queries call fdtframe_match(PATTERN, TAG), so that they choose the devices
// that --only chooses everywhere else. SQLite's own GLOB and lower know only ASCII.
func init() {
	sqlite.MustRegisterDeterministicScalarFunction("fdtframe_match", 2, func(_ *sqlite.FunctionContext, args []driver.Value) (driver.Value, error) {
		pattern, _ := args[0].(string)
		tag, _ := args[1].(string)
		return wildcard.Match(pattern, tag), nil
	})
}
