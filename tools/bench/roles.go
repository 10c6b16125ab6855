package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
)

// chain is the plugins that a read passes, from the top.
func chain() []dtm.Plugin {
	return []dtm.Plugin{ffblocks.Plugin(), ffdevice.Plugin(), linkingdevice.Plugin(), hse.Plugin()}
}

// serveRole runs this executable as one of the benchmark's other processes, if args ask for that.
func serveRole(args []string) bool {
	var err error
	switch {
	case len(args) == 3 && args[0] == "plugin" && args[1] == "serve":
		plugins := chain()
		dtm.Serve(plugins[slices.IndexFunc(plugins, func(p dtm.Plugin) bool { return p.Name == args[2] })])
	case len(args) == 1 && args[0] == simulatorRole:
		err = serveSimulator()
	case len(args) == 1 && args[0] == hopRole:
		err = serveHop()
	default:
		return false
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, args[0]+":", err)
		os.Exit(1)
	}
	return true
}

// helper is this executable in another role. It ends when its input does.
type helper struct {
	io.Reader
	io.WriteCloser
	cmd *exec.Cmd
}

func startHelper(role string) (*helper, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	h := &helper{cmd: exec.Command(self, role)}
	h.cmd.Stderr = os.Stderr
	if h.WriteCloser, err = h.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if h.Reader, err = h.cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	return h, h.cmd.Start()
}

func (h *helper) Close() error { return errors.Join(h.WriteCloser.Close(), h.cmd.Wait()) }
