package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"time"

	sqlitelib "modernc.org/sqlite/lib"
)

// maxGroup bounds both the queue of changes and how many share a commit.
const maxGroup = 512

// Tx is the project during one Update. It is not valid afterwards.
type Tx struct {
	conn       *sql.Conn
	statements map[string]*sql.Stmt
}

func (tx *Tx) prepared(query string) (*sql.Stmt, error) {
	if stmt, ok := tx.statements[query]; ok {
		return stmt, nil
	}
	stmt, err := tx.conn.PrepareContext(context.Background(), query)
	if err == nil {
		tx.statements[query] = stmt
	}
	return stmt, err
}

// count runs a statement and returns how many rows it changed.
func (tx *Tx) count(query string, args ...any) (int64, error) {
	stmt, err := tx.prepared(query)
	if err != nil {
		return 0, err
	}
	result, err := stmt.Exec(args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (tx *Tx) exec(query string, args ...any) error {
	_, err := tx.count(query, args...)
	return err
}

// execOne runs a statement that must find a row to change.
func (tx *Tx) execOne(query string, args ...any) error {
	n, err := tx.count(query, args...)
	if err == nil && n == 0 {
		return ErrNotFound
	}
	return err
}

func (tx *Tx) scan(query string, args []any, into ...any) error {
	stmt, err := tx.prepared(query)
	if err != nil {
		return err
	}
	return stmt.QueryRow(args...).Scan(into...)
}

func (tx *Tx) script(statements string) error {
	_, err := tx.conn.ExecContext(context.Background(), statements)
	return err
}

type job struct {
	change func(*Tx) error
	err    error
	done   chan struct{}
}

// writer owns the one connection that writes. Whatever queues up during a
// commit goes into the next, so many callers share each flush to the disk.
type writer struct {
	tx      Tx
	queue   chan *job
	stopped chan struct{}

	mu     sync.RWMutex // guards sending on queue against closing it
	closed bool
}

func startWriter(db *sql.DB) (*writer, error) {
	conn, err := db.Conn(context.Background())
	if err != nil {
		return nil, err
	}
	w := &writer{
		tx:      Tx{conn: conn, statements: map[string]*sql.Stmt{}},
		queue:   make(chan *job, maxGroup),
		stopped: make(chan struct{}),
	}
	if err := w.useLog(); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	go w.run()
	return w, nil
}

// useLog turns on the write-ahead log. SQLite does not wait for the lock this
// needs, so two processes that create a project at once have to retry.
func (w *writer) useLog() error {
	deadline := time.Now().Add(busyTimeout)
	for {
		err := w.tx.script(`PRAGMA journal_mode = WAL`)
		if sqliteCode(err) != sqlitelib.SQLITE_BUSY || time.Now().After(deadline) {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (w *writer) submit(change func(*Tx) error) error {
	j := &job{change: change, done: make(chan struct{})}
	w.mu.RLock()
	if w.closed {
		w.mu.RUnlock()
		return ErrClosed
	}
	w.queue <- j
	w.mu.RUnlock()
	<-j.done
	return j.err
}

func (w *writer) run() {
	defer close(w.stopped)
	for j := range w.queue {
		group := []*job{j}
		for len(w.queue) > 0 && len(group) < maxGroup {
			group = append(group, <-w.queue)
		}
		err := w.commit(group)
		for _, j := range group {
			if j.err == nil {
				j.err = err
			}
			close(j.done)
		}
	}
}

func (w *writer) commit(group []*job) (err error) {
	if err := w.tx.exec(`BEGIN IMMEDIATE`); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = w.tx.exec(`ROLLBACK`) // fails when SQLite has rolled back by itself
		}
	}()
	for _, j := range group {
		if err := w.apply(j); err != nil {
			return err
		}
	}
	return w.tx.exec(`COMMIT`)
}

// apply runs one change so that its failure undoes only itself. An error means
// that the whole transaction is lost.
func (w *writer) apply(j *job) error {
	if err := w.tx.exec(`SAVEPOINT change`); err != nil {
		return err
	}
	if j.err = j.change(&w.tx); j.err != nil {
		if w.tx.exec(`ROLLBACK TO change`) != nil {
			return j.err
		}
	}
	return w.tx.exec(`RELEASE change`)
}

func (w *writer) close() error {
	w.mu.Lock()
	already := w.closed
	w.closed = true
	w.mu.Unlock()
	if already {
		return nil
	}
	close(w.queue)
	<-w.stopped
	var errs []error
	for _, stmt := range w.tx.statements {
		errs = append(errs, stmt.Close())
	}
	return errors.Join(append(errs, w.tx.conn.Close())...)
}
