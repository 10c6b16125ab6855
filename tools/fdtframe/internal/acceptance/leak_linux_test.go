package acceptance

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
	"github.com/fdtframe/fdtframe/tools/sim"
)

var churnTime = flag.Duration("churn", 20*time.Minute, "how long the test for leaks lasts with -soak")

// The frame and its plugins are this executable, so they can be made to report on themselves.
func init() {
	if len(os.Args) < 2 || !slices.Contains([]string{"serve", "plugin"}, os.Args[1]) {
		return
	}
	asked := make(chan os.Signal, 1)
	signal.Notify(asked, syscall.SIGUSR1)
	go func() {
		for range asked {
			runtime.GC() // so that the next collection empties the pools
			debug.FreeOSMemory()
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			_ = os.WriteFile(vitalsFile(os.Getpid()), fmt.Appendln(nil, runtime.NumGoroutine(), memory.HeapAlloc>>10), 0o600)
		}
	}()
}

func vitalsFile(pid int) string {
	return filepath.Join(os.Getenv("XDG_CACHE_HOME"), fmt.Sprint("vitals-", pid))
}

type vitals [4]int

var (
	vitalNames = [...]string{"goroutines", "descriptors", "KiB of heap", "KiB resident"}
	// allowedGrowth is less than one goroutine or descriptor for each restart of a long run.
	allowedGrowth = vitals{3, 2, 512, 8 << 10}
)

func (st *station) vitalsOf(pid int) (v vitals) {
	_ = os.Remove(vitalsFile(pid))
	st.must(syscall.Kill(pid, syscall.SIGUSR1))
	st.await("the process reports", func() bool {
		report, _ := os.ReadFile(vitalsFile(pid))
		_, err := fmt.Sscanln(string(report), &v[0], &v[2])
		return err == nil
	})
	descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
	st.must(err)
	v[1] = len(descriptors)
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	st.must(err)
	_, resident, _ := strings.Cut(string(status), "RssAnon:")
	_, err = fmt.Sscan(resident, &v[3])
	st.must(err)
	return v
}

// settledVitalsOf gives what has grown some time to go: a subscription may still be
// being undone, or a report may just have filled a pool.
func (st *station) settledVitalsOf(pid int, earlier []vitals) vitals {
	grown := func(now, last vitals) bool {
		return now[0] > last[0]+allowedGrowth[0] || now[2] > last[2]+allowedGrowth[2]
	}
	v := st.vitalsOf(pid)
	for tries := 0; tries < 10 && len(earlier) > 0 && grown(v, earlier[len(earlier)-1]); tries++ {
		time.Sleep(700 * time.Millisecond)
		v = st.vitalsOf(pid)
	}
	return v
}

// newcomer is an API client that leaves no connection open.
type newcomer string

func (token newcomer) Do(request *http.Request) (*http.Response, error) {
	request.Header.Set("Authorization", "Bearer "+string(token))
	return (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
}

// visit connects, watches until each path has given a value, and hangs up.
func (st *station) visit(mode api.WatchMode, paths ...string) {
	ctx, cancel := context.WithTimeout(st.t.Context(), 2*time.Minute)
	defer cancel()
	client := apiconnect.NewFrameServiceClient(newcomer(st.Token), st.URL)
	heard := map[string]bool{}
	for response, err := range apiclient.Responses(client.Watch(ctx, &api.WatchRequest{Paths: paths, Mode: mode})) {
		if err != nil {
			st.t.Fatalf("watching %s: %v\n%s", paths, err, st.process.output())
		}
		for _, reading := range response.GetReadings() {
			if reading.GetError() == nil {
				heard[reading.GetItem()] = true
			}
		}
		if len(heard) == len(paths) {
			return
		}
	}
	st.t.Fatal("the watch ended")
}

// A restart would hide a plugin's own leak, so two frames run, and each plugin is spared in one of them.
func TestLeaksDoNotBuildUpUnderChurn(t *testing.T) {
	t.Parallel()
	// As parallel subtests they would wait in line behind the seeds of other tests.
	var frames sync.WaitGroup
	for _, victims := range [][]string{{"hse", "ff-device"}, {"linking-device", "ff-blocks"}} {
		frames.Go(func() {
			t.Run("killing "+strings.Join(victims, " and "), func(t *testing.T) {
				samples := churn(newSite(t, sim.Options{Devices: 3}).serve(), victims)
				for _, name := range slices.Sorted(maps.Keys(samples)) {
					checkFlat(t, name, samples[name])
				}
			})
		})
	}
	frames.Wait()
}

// churn returns a sample of each lasting process for each round of faults.
func churn(st *station, victims []string) map[string][]vitals {
	steady := st.as(st.Token, "watch", watchedPath, "--subscribe", "--json")
	resumed := func() {
		before := steady.newsOf(watchedPath)
		for deadline := time.Now().Add(2 * time.Minute); !moreValues(before, steady.newsOf(watchedPath)); time.Sleep(300 * time.Millisecond) {
			if time.Now().After(deadline) {
				st.t.Fatalf("the watch did not resume:\n%s%s", steady.stderr.String(), st.process.output())
			}
		}
		steady.stdout.reset()
	}
	resumed()
	lasting := st.process.plugins()
	lasting["frame"] = st.process.Process.Pid
	faults := []func(){st.HSE("hse").Restart, st.Device("PT-0001").Restart}
	for _, victim := range victims {
		delete(lasting, victim)
		faults = append(faults, func() { st.must(syscall.Kill(st.pluginProcess(victim), syscall.SIGKILL)) })
	}
	samples := map[string][]vitals{}
	const leastRounds = 4
	rounds, began := 0, time.Now()
	for ; rounds < leastRounds || *soak && time.Since(began) < *churnTime; rounds++ {
		for _, fault := range faults {
			// A plugin that dies within ten seconds of its start is restarted ever more slowly.
			pace := time.After(shortOrLong(0, 3*time.Second))
			fault()
			resumed()
			st.visit(api.WatchMode_WATCH_MODE_SUBSCRIBE, watchedPath, "PT-0002/AI1/OUT", "PT-0003/AI2/OUT")
			st.visit(api.WatchMode_WATCH_MODE_UNSPECIFIED, "PT-0002/AI2/OUT", "PT-0003/PID1/SP")
			<-pace
		}
		for name, pid := range lasting {
			samples[name] = append(samples[name], st.settledVitalsOf(pid, samples[name]))
		}
	}
	report(st.t, "%d rounds of %d faults in %s", rounds, len(faults), time.Since(began).Round(time.Second))
	return samples
}

func (b *lockedBuffer) reset() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.buffer.Reset()
}

// checkFlat compares the first quarter after the warm-up with the last, by their medians.
func checkFlat(t *testing.T, process string, samples []vitals) {
	samples = samples[max(1, len(samples)/10):]
	quarter := max(1, len(samples)/4)
	var figures []string
	for i, name := range vitalNames {
		median := func(window []vitals) int {
			return slices.SortedFunc(slices.Values(window), func(a, b vitals) int { return a[i] - b[i] })[len(window)/2][i]
		}
		early, late := median(samples[:quarter]), median(samples[len(samples)-quarter:])
		// The short run compares single samples.
		slack := shortOrLong(3, 1) * allowedGrowth[i]
		if figures = append(figures, fmt.Sprintf("%d to %d %s", early, late, name)); late > early+slack {
			t.Errorf("%s grows by more than %d %s: %v", process, slack, name, samples)
		}
	}
	report(t, "%s: %s", process, strings.Join(figures, ", "))
}
