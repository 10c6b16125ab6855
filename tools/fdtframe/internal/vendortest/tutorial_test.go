//go:build unix

package vendortest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var codeBlock = regexp.MustCompile("(?s)```(console|go)\n(.*?)```")

// step is a command of the tutorial, and the lines that it is shown to print.
type step struct {
	command string
	shown   []string
}

// stepsOf takes a Go block that starts with a file's name for that file.
func stepsOf(page string) (steps []step) {
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		if name, content, _ := strings.Cut(block[2], "\n"); block[1] == "go" {
			if strings.HasSuffix(name, ".go") {
				steps = append(steps, step{command: fmt.Sprintf("cat > %s <<'END'\n%sEND", strings.TrimPrefix(name, "// "), content)})
			}
			continue
		}
		for line := range strings.Lines(block[2]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				steps = append(steps, step{command: strings.TrimSpace(command)})
			} else {
				steps[len(steps)-1].shown = append(steps[len(steps)-1].shown, line)
			}
		}
	}
	return steps
}

// pattern lets "..." stand for anything, and ignores how columns are padded.
func pattern(shown string) *regexp.Regexp {
	quoted := regexp.QuoteMeta(strings.Join(strings.Fields(shown), " "))
	return regexp.MustCompile(strings.NewReplacer(`\.\.\.`, ".*", " ", `\s+`).Replace(quoted))
}

func TestTheTutorial(t *testing.T) {
	d := newDesk(t)
	steps := stepsOf(string(must(os.ReadFile(filepath.Join(checkout, "docs", "tutorial.md")))))
	// The simulator has a terminal of its own in the tutorial, and a fixed port.
	const simulator, itsBus = "fdtframe sim --listen hse=41090", "hse://127.0.0.1:41090"
	ours := strings.NewReplacer(simulator, "echo '"+`{"buses":{"hse":"`+itsBus+`"}}`+"'", itsBus, d.simulate("hse")["hse"], "~/src/fdtframe", checkout,
		"plugin verify", "plugin verify "+patience)
	const separator = "=== next step ==="
	script := "set -e\nexec 2>&1\n"
	for _, s := range steps {
		script += ours.Replace(s.command) + "\necho " + separator + "\n"
	}
	outputs := strings.Split(d.expect(0, "", "sh", "-c", script).stdout, separator)
	if len(steps) < 10 || len(outputs) != len(steps)+1 {
		t.Fatalf("%d outputs for %d steps", len(outputs)-1, len(steps))
	}
	for i, s := range steps {
		for _, shown := range s.shown {
			if !pattern(shown).MatchString(outputs[i]) {
				t.Errorf("%s is shown to print\n%sbut printed%s", s.command, shown, outputs[i])
			}
		}
	}
}
