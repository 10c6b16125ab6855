package cli

import (
	"regexp"
	"strings"

	"github.com/spf13/cobra"
)

// shield cannot occur in a real argument.
const shield = "\x00"

var negativeNumber = regexp.MustCompile(`(?i)^-([.,]?\d|\.?inf(inity)?$)`)

// shieldNegativeNumbers keeps the flag parser from taking the -40 of
// "write PATH -40" for a flag.
func shieldNegativeNumbers(root *cobra.Command, args []string) []string {
	args = append([]string{}, args...)
	cmd, _, err := root.Find(args)
	if err != nil || cmd.DisableFlagParsing {
		return args
	}
	for i, arg := range args {
		if i > 0 && negativeNumber.MatchString(arg) && !takesValue(cmd, args[i-1]) {
			args[i] = shield + arg
		}
	}
	return args
}

func takesValue(cmd *cobra.Command, arg string) bool {
	name, isFlag := strings.CutPrefix(arg, "--")
	if !isFlag {
		return false
	}
	flag := cmd.Flag(name)
	return flag != nil && flag.NoOptDefVal == ""
}

func unshield(args []string) {
	for i, arg := range args {
		args[i] = strings.TrimPrefix(arg, shield)
	}
}
