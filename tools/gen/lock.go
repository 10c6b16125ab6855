package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const lockHeader = "# Protobuf numbers, as TYPE NUMBER MEMBER. tools/gen adds lines; never change or remove one.\n"

// lock pins the number of every field and enum value ever generated, by type and member.
type lock map[string]map[string]int

func parseLock(text string) (lock, error) {
	l := lock{}
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		owner, rest, _ := strings.Cut(line, " ")
		digits, name, _ := strings.Cut(rest, " ")
		number, err := strconv.Atoi(digits)
		if err != nil || number < 1 || name == "" {
			return nil, fmt.Errorf("lock file line %d: want TYPE NUMBER MEMBER", i+1)
		}
		if l[owner][name] != 0 || slices.Contains(l.numbers(owner), number) {
			return nil, fmt.Errorf("lock file line %d: %s has this member or number already", i+1, owner)
		}
		l.pin(owner, name, number)
	}
	return l, nil
}

func (l lock) pin(owner, name string, number int) {
	if l[owner] == nil {
		l[owner] = map[string]int{}
	}
	l[owner][name] = number
}

func (l lock) numbers(owner string) []int { return slices.Sorted(maps.Values(l[owner])) }

// numbering hands out the numbers of one message or enum.
type numbering struct {
	lock  lock
	owner string
	used  []int
}

// of returns the pinned number of a member, or pins one that was never used.
func (n *numbering) of(name string) int {
	number := n.lock[n.owner][name]
	if number == 0 {
		number = slices.Max(append(n.lock.numbers(n.owner), 0)) + 1
		n.lock.pin(n.owner, name, number)
	}
	n.used = append(n.used, number)
	return number
}

// retired lists the numbers of members that have left the catalogue.
func (n *numbering) retired() []int {
	return slices.DeleteFunc(n.lock.numbers(n.owner), func(number int) bool { return slices.Contains(n.used, number) })
}

func (l lock) String() string {
	var text strings.Builder
	text.WriteString(lockHeader)
	for _, owner := range slices.Sorted(maps.Keys(l)) {
		byNumber := func(a, b string) int { return cmp.Compare(l[owner][a], l[owner][b]) }
		for _, name := range slices.SortedFunc(maps.Keys(l[owner]), byNumber) {
			fmt.Fprintf(&text, "%s %d %s\n", owner, l[owner][name], name)
		}
	}
	return text.String()
}
