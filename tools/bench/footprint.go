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
	// bytes is the sum of each process's peak resident set. That counts shared pages
	// once for each, and peaks that do not coincide, so the true peak is lower.
	bytes     int
	processes int
}

// watchFootprint follows a process and its children until stop is called.
func watchFootprint(pid int) (stop func() footprint) {
	stopped, result := make(chan struct{}), make(chan footprint)
	go func() {
		peaks := map[string]int{}
		for {
			for _, process := range append(childrenOf(pid), strconv.Itoa(pid)) {
				if peak := peakResident(process); peak > peaks[process] {
					peaks[process] = peak
				}
			}
			select {
			case <-time.After(footprintEvery):
			case <-stopped:
				sum := footprint{processes: len(peaks)}
				for _, peak := range peaks {
					sum.bytes += peak
				}
				result <- sum
				return
			}
		}
	}()
	return func() footprint {
		close(stopped)
		return <-result
	}
}

func childrenOf(pid int) (children []string) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, thread := range threads {
		list, _ := os.ReadFile(thread) // it may have ended
		children = append(children, strings.Fields(string(list))...)
	}
	return children
}

// peakResident is 0 for a process that has ended.
func peakResident(pid string) int {
	status, _ := os.ReadFile("/proc/" + pid + "/status")
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes << 10
}
