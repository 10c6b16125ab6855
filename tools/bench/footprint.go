package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const (
	megabyte       = 1_000_000
	footprintEvery = 100 * time.Millisecond
)

// footprint is zero where there is no /proc.
type footprint struct {
	// bytes is the peak of the resident memory of all processes together. Their
	// one executable counts once, as in the process that has most of it resident.
	bytes     int
	processes int
}

// watchFootprint follows a process and its children until stop is called.
func watchFootprint(pid int) (stop func() footprint) {
	stopped, result := make(chan struct{}), make(chan footprint)
	go func() {
		var peak footprint
		for {
			peak = peak.max(footprintOf(append(childrenOf(pid), strconv.Itoa(pid))))
			select {
			case <-time.After(footprintEvery):
			case <-stopped:
				result <- peak
				return
			}
		}
	}()
	return func() footprint {
		close(stopped)
		return <-result
	}
}

func (f footprint) max(other footprint) footprint {
	return footprint{max(f.bytes, other.bytes), max(f.processes, other.processes)}
}

func childrenOf(pid int) (children []string) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, thread := range threads {
		list, _ := os.ReadFile(thread) // it may have ended
		children = append(children, strings.Fields(string(list))...)
	}
	return children
}

func footprintOf(pids []string) (sum footprint) {
	var executable int
	for _, pid := range pids {
		status, err := os.ReadFile("/proc/" + pid + "/status")
		if err != nil {
			continue // it has ended
		}
		size := func(field string) int {
			var kibibytes int
			_, rest, _ := strings.Cut(string(status), field+":")
			_, _ = fmt.Sscan(rest, &kibibytes)
			return kibibytes << 10
		}
		sum.processes++
		sum.bytes += size("RssAnon") + size("RssShmem")
		executable = max(executable, size("RssFile"))
	}
	sum.bytes += executable
	return sum
}
