package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxPasswordInput is more than the frame accepts, so that it is the frame that states the limit.
const maxPasswordInput = 8 << 10

// newPassword asks twice on a terminal, and otherwise takes the first line of standard input.
func (a *app) newPassword(ctx context.Context) (_ *string, err error) {
	var password string
	if terminal, ok := a.stdin.(*os.File); ok && isTerminal(terminal) {
		password, err = a.askPasswordTwice(ctx, int(terminal.Fd()))
	} else {
		password, err = unlessCanceled(ctx, func() (string, error) { return firstLine(a.stdin) })
	}
	switch {
	case err != nil:
		return nil, err
	case password == "":
		return nil, badInputf("no password was given; type one on a terminal or send it on standard input")
	case !utf8.ValidString(password):
		return nil, badInputf("the password is not in UTF-8")
	}
	return &password, nil
}

// firstLine also reads what PowerShell and Notepad write.
func firstLine(input io.Reader) (string, error) {
	lines := bufio.NewScanner(transform.NewReader(io.LimitReader(input, maxPasswordInput), unicode.BOMOverride(encoding.Nop.NewDecoder())))
	lines.Scan()
	return strings.TrimSuffix(lines.Text(), "\r"), lines.Err()
}

func (a *app) askPasswordTwice(ctx context.Context, terminal int) (string, error) {
	// After an interrupt the read does not return to turn the echo back on.
	state, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(terminal, state) }()
	var typed [2]string
	for i, prompt := range []string{"Password: ", "Password again: "} {
		fmt.Fprint(a.stderr, prompt)
		typed[i], err = unlessCanceled(ctx, func() (string, error) {
			line, err := term.ReadPassword(terminal)
			return string(line), err
		})
		fmt.Fprintln(a.stderr)
		if err != nil {
			return "", err
		}
	}
	if typed[0] != typed[1] {
		return "", badInputf("the passwords differ; nothing was changed")
	}
	return typed[0], nil
}

// unlessCanceled waits for a read that cannot be canceled. After an interrupt it ends with the process.
func unlessCanceled(ctx context.Context, read func() (string, error)) (string, error) {
	var text string
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return text, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
