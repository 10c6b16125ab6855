// Command fdtframe is an open FDT frame application: it finds, configures and
// watches field devices through DTM plugins.
package main

import (
	"os"

	"github.com/fdtframe/fdtframe/internal/heap"
	"github.com/fdtframe/fdtframe/tools/fdtframe/internal/cli"
)

func main() {
	heap.Tune()
	os.Exit(cli.Main())
}
