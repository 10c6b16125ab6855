package catalog

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	describeTimeout = 20 * time.Second
	// failureLife is how long a plugin that hung at its start is not tried again.
	failureLife = 10 * time.Minute
	// entryLife clears out the entries of executables that are long gone.
	entryLife   = 30 * 24 * time.Hour
	cacheFormat = 1
)

// cache keeps descriptions in a folder, so that a command starts only the
// plugins it needs. It is a help and no more: every failure is a miss.
type cache struct{ dir string }

// UserCacheDir returns the folder in which the user's descriptions are kept, or "".
func UserCacheDir() string {
	dir, err := os.UserCacheDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "fdtframe", "plugins")
}

type cached struct {
	Description []byte    `json:"description,omitempty"`
	Failure     string    `json:"failure,omitempty"`
	Expires     time.Time `json:"expires,omitzero"`

	decoded *pluginpb.DescribeResponse
}

func (c cached) result(plugin string) (*pluginpb.DescribeResponse, error) {
	if c.Failure != "" {
		return nil, &fault.Error{Kind: fault.Crashed, Plugin: plugin, Message: c.Failure}
	}
	return c.decoded, nil
}

// file names the entry for an executable as it is now, or returns "".
func (c cache) file(command supervisor.Command) string {
	info, err := os.Stat(command.Path)
	if c.dir == "" || err != nil {
		return ""
	}
	key := fmt.Appendf(nil, "%d %q %q %q %d %d", cacheFormat, command.Path, command.Args, command.Env, info.Size(), info.ModTime().UnixNano())
	return filepath.Join(c.dir, fmt.Sprintf("%x.plugin", sha256.Sum256(key)))
}

func (c cache) get(command supervisor.Command) (cached, bool) {
	content, err := os.ReadFile(c.file(command))
	if err != nil {
		return cached{}, false
	}
	return decodeCached(content)
}

func decodeCached(content []byte) (cached, bool) {
	entry := cached{decoded: &pluginpb.DescribeResponse{}}
	if json.Unmarshal(content, &entry) != nil || proto.Unmarshal(entry.Description, entry.decoded) != nil {
		return cached{}, false
	}
	if entry.Failure != "" {
		return entry, time.Now().Before(entry.Expires)
	}
	return entry, entry.decoded.GetName() != ""
}

func (c cache) put(command supervisor.Command, description *pluginpb.DescribeResponse) {
	if encoded, err := (proto.MarshalOptions{Deterministic: true}).Marshal(description); err == nil {
		c.write(command, cached{Description: encoded})
	}
}

func (c cache) putFailure(command supervisor.Command, err error) {
	c.write(command, cached{Failure: err.Error(), Expires: time.Now().Add(failureLife)})
}

func (c cache) write(command supervisor.Command, entry cached) {
	file := c.file(command)
	content, err := json.Marshal(entry)
	if file == "" || err != nil || os.MkdirAll(c.dir, 0o700) != nil {
		return
	}
	if old, err := os.ReadFile(file); err == nil && bytes.Equal(old, content) {
		return
	}
	temporary, err := os.CreateTemp(c.dir, "*.plugin")
	if err != nil {
		return
	}
	_, err = temporary.Write(content)
	if errors.Join(err, temporary.Close()) != nil || os.Rename(temporary.Name(), file) != nil {
		_ = os.Remove(temporary.Name())
	}
	c.prune()
}

func (c cache) prune() {
	files, _ := os.ReadDir(c.dir)
	for _, file := range files {
		if info, err := file.Info(); err == nil && filepath.Ext(file.Name()) == ".plugin" && time.Since(info.ModTime()) > entryLife {
			_ = os.Remove(filepath.Join(c.dir, file.Name()))
		}
	}
}
