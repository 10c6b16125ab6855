package doctor

import (
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/proto/api"
)

// Summary returns a result as text for a bug report, headed by the versions of the program and its plugins.
func Summary(result *api.DoctorResult, version string, plugins *catalog.Catalog) string {
	var versions []string
	for _, entry := range plugins.Entries() {
		if entry.Err == nil {
			versions = append(versions, entry.Name+" "+entry.Version())
		}
	}
	return fmt.Sprintf("fdtframe %s on %s/%s, %s\nPlugins: %s\n\n%s\n", version, runtime.GOOS, runtime.GOARCH, time.Now().UTC().Format(time.RFC3339),
		strings.Join(versions, ", "), strings.Join(apiclient.ExaminationOf(result).Lines(), "\n"))
}
