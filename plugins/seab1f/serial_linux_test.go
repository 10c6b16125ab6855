package seab1f_test

import (
	"io"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
	"github.com/fdtframe/fdtframe/internal/testenv"
)

// dripping splits every other write into single characters.
type dripping struct {
	io.ReadWriter
	writes int
}

func (d *dripping) Write(data []byte) (int, error) {
	if d.writes++; d.writes%2 == 0 {
		return d.ReadWriter.Write(data)
	}
	for i := range data {
		if _, err := d.ReadWriter.Write(data[i : i+1]); err != nil {
			return i, err
		}
		time.Sleep(time.Millisecond)
	}
	return len(data), nil
}

func TestSerialPortWithSplitMergedAndCorruptedFrames(t *testing.T) {
	t.Parallel()
	stations, port, err := pty.Open()
	if err != nil {
		testenv.Unavailable(t, "no pseudo-terminal: "+err.Error())
	}
	line := startLine(t)
	var serving sync.WaitGroup
	serving.Go(func() { line.Serve(&dripping{ReadWriter: stations}) })
	t.Cleanup(func() { port.Close(); serving.Wait(); stations.Close() })
	r := attach(t, line, "seab1f://"+port.Name()+"?commands=on&pause=5ms&quiet=200ms", dtm.Settings{Timeout: 2 * time.Second})

	r.expect("MV1", "-3")
	expectSpeed(t, port)
	r.must(r.device.Write("SP1", "1000"))
	r.station.Set(wire.TimeTagged, 0, 1, 3, 7, 15)
	spoilt := map[uint16]bool{}
	r.traffic(func(_ wire.Telegram, answer []byte) []byte {
		got, _ := wire.Decode(answer)
		d, _ := got.Datum()
		if d.Changed == 0 || spoilt[d.Changed] {
			return answer
		}
		if spoilt[d.Changed] = true; d.Changed <= 2 {
			answer[len(answer)-1] ^= 0x40
			return answer
		}
		return slices.Concat(answer, answer)
	})
	events := r.watch()
	events.await("TTI3 raised")
	if got, want := events.all(), []string{"TTI0 raised", "TTI1 raised", "TTI2 raised", "TTI3 raised"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	r.expect("MV1", "1000")
}

func expectSpeed(t *testing.T, port *os.File) {
	settings, err := unix.IoctlGetTermios(int(port.Fd()), unix.TCGETS)
	if err != nil {
		t.Fatal(err)
	}
	if settings.Cflag&unix.CBAUD != unix.B1200 || settings.Cflag&unix.PARODD == 0 {
		t.Errorf("the port's flags are %#o, not 1200 baud and odd", settings.Cflag)
	}
}
