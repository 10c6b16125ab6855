package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"
)

// interruptible returns a context that ends with an interrupt, a hang-up or a call of cancel, so that
// a command can put back what it has set up in a device. A second interrupt ends the process.
func interruptible() (_ context.Context, cancel func()) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	// A broken pipe then fails the write instead of ending the process.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	if signal.Ignored(syscall.SIGHUP) { // by nohup
		return ctx, stop
	}
	// A closing terminal may hang up twice, so this handler stays until the end.
	untilHangUp, _ := signal.NotifyContext(ctx, syscall.SIGHUP)
	return untilHangUp, stop
}

// redirected is standard output to a pipe or file. When that takes no more, the command is interrupted.
type redirected struct {
	io.Writer
	interrupt func()

	once sync.Once
	err  error
}

func (r *redirected) Write(p []byte) (int, error) {
	n, err := r.Writer.Write(p)
	if err != nil {
		r.once.Do(func() { r.err = err })
		r.interrupt()
	}
	return n, err
}

// verdict returns how a command has ended, given its own error. A reader that has had enough, as head has, needs no message.
func (r *redirected) verdict(err error) error {
	switch {
	case r.err == nil:
		return err
	case !errors.Is(r.err, syscall.EPIPE):
		return &exitError{exitFailed, fmt.Errorf("the results could not be written: %w", r.err)}
	case errors.Is(err, r.err):
		return exitWith(exitFailed)
	}
	return err
}
