package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxFrame is the snapshot length that we write, and the longest frame that we read.
const maxFrame = 262144

// Writer adds frames to a capture. Each is one write, so that processes can share a file.
type Writer struct {
	mu  sync.Mutex
	out io.Writer
	// file is set if the Writer opened it.
	file *os.File
}

func fileHeader() []byte {
	var header bytes.Buffer
	_ = pcapgo.NewWriter(&header).WriteFileHeader(maxFrame, layers.LinkTypeEthernet) // a buffer cannot fail
	return header.Bytes()
}

// Create begins an empty capture, in place of any file of that name.
func Create(path string) error { return os.WriteFile(path, fileHeader(), 0o644) }

// NewWriter begins a capture on a stream.
func NewWriter(out io.Writer) (*Writer, error) {
	_, err := out.Write(fileHeader())
	return &Writer{out: out}, err
}

// Append opens a capture to add to it, and begins one if the file is missing or empty.
// It leaves any other file untouched.
func Append(path string) (*Writer, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	if err := checkHeader(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Writer{out: file, file: file}, nil
}

// checkHeader holds a lock, so that only one of two processes begins a new file.
func checkHeader(file *os.File) error {
	want := fileHeader()
	found := make([]byte, len(want))
	if n, _ := file.ReadAt(found, 0); bytes.Equal(found[:n], want) {
		return nil
	}
	lock := flock.New(file.Name())
	if runtime.GOOS != "windows" { // there a lock would also bar our own read and write
		if err := lock.Lock(); err != nil {
			return err
		}
		defer lock.Close()
	}
	n, err := file.ReadAt(found, 0)
	switch {
	case n == 0 && errors.Is(err, io.EOF):
		_, err = file.Write(want)
	case !bytes.Equal(found[:n], want):
		err = fmt.Errorf("%s is not a capture that fdtframe began", file.Name())
	}
	return err
}

// Close closes the file, if Append opened one.
func (w *Writer) Close() error {
	if w.file == nil {
		return nil
	}
	return w.file.Close()
}

func (w *Writer) writeFrame(at time.Time, frame []byte) error {
	var record bytes.Buffer
	info := gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}
	if err := pcapgo.NewWriter(&record).WritePacket(info, frame); err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	_, err := w.out.Write(record.Bytes())
	return err
}
