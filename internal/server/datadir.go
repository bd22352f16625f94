package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/file/atomicfile"
	"github.com/mfad/mfad/internal/file/textfile"
	"github.com/mfad/mfad/storage"
	"github.com/mfad/mfad/storage/bolt"
	"github.com/mfad/mfad/storage/postgres"
)

// The files of a data directory.
const (
	MasterKeyFile   = "master.key"
	APIKeyFile      = "api.key"
	OperatorKeyFile = "operator.key"
	storeFile       = "mfad.db"
	modeFile        = "mode"
	// usedFile is there once a server has opened the store.
	usedFile = "used"
	// databaseFile is there once a server with this data directory has used PostgreSQL.
	databaseFile = "database"
)

// What modeFile may hold.
const (
	modeNormal      = "normal"
	modeDevelopment = "development"
)

// StorePath returns the bbolt file that cfg uses when it has no database_url.
func StorePath(cfg *config.Config) string { return filepath.Join(cfg.DataDir, storeFile) }

// OpenStore opens the store that cfg names, creating it if need be.
func OpenStore(ctx context.Context, cfg *config.Config) (storage.Store, error) {
	if cfg.DatabaseURL != "" {
		return asStore(postgres.Open(ctx, cfg.DatabaseURL.Reveal()))
	}
	if err := makeDir(cfg.DataDir); err != nil {
		return nil, err
	}
	return asStore(bolt.Open(StorePath(cfg)))
}

// asStore keeps a nil pointer from becoming a Store that is not nil.
func asStore(store storage.Store, err error) (storage.Store, error) {
	if err != nil {
		return nil, err
	}
	return store, nil
}

// openServedStore is OpenStore, but makes no store in place of a lost one: every user would seem
// never to have enrolled, and could register on a password alone.
func openServedStore(ctx context.Context, cfg *config.Config) (storage.Store, error) {
	used := filepath.Join(cfg.DataDir, usedFile)
	if cfg.DatabaseURL == "" && exists(used) && !exists(StorePath(cfg)) {
		return nil, fmt.Errorf("%s is missing: put it back, or run mfad restore; to begin again with no users, delete %s", StorePath(cfg), used)
	}
	store, err := OpenStore(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if cfg.DatabaseURL == "" {
		err = createOnce(used, "While this file is here, mfad serve makes no new "+storeFile+".")
	} else {
		err = checkDatabaseIsMeant(ctx, cfg, store)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return store, nil
}

// claimDataDir keeps development and normal data apart. A development server prints codes, so it
// must never see real users, and what was enrolled with printed codes must never count as real.
// The first server to use a directory decides its mode; one that was filled otherwise is normal.
func claimDataDir(cfg *config.Config, dev bool) error {
	if cfg.DatabaseURL != "" {
		if dev {
			return errors.New("--dev keeps its own data directory: remove database_url")
		}
		return nil
	}
	if err := checkFileIsMeant(cfg); err != nil {
		return err
	}
	if err := makeDir(cfg.DataDir); err != nil {
		return err
	}
	mode, path := modeNormal, filepath.Join(cfg.DataDir, modeFile)
	if dev && !exists(StorePath(cfg)) && !exists(filepath.Join(cfg.DataDir, MasterKeyFile)) {
		mode = modeDevelopment
	}
	if err := createOnce(path, mode); err != nil {
		return err
	}
	text, err := textfile.Read(path)
	switch mode = strings.TrimSpace(text); {
	case err != nil:
		return err
	case mode != modeNormal && mode != modeDevelopment:
		return fmt.Errorf("%s must hold %q or %q", path, modeNormal, modeDevelopment)
	case dev && mode == modeNormal:
		return fmt.Errorf("%s is a normal server's data directory: give --dev another data_dir", cfg.DataDir)
	case !dev && mode == modeDevelopment:
		return fmt.Errorf("%s is the data directory of --dev: add --dev, or choose another data_dir", cfg.DataDir)
	}
	return nil
}

// exists errs toward true: nothing is generated in place of a file that merely cannot be seen.
func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// makeDir puts the name of each directory that it creates on disk: a power cut that took one would take the store.
func makeDir(dir string) error {
	var parents []string
	for path := filepath.Clean(dir); !exists(path) && path != filepath.Dir(path); path = filepath.Dir(path) {
		parents = append(parents, filepath.Dir(path))
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	for _, parent := range parents {
		if err := atomicfile.SyncDir(parent); err != nil {
			return err
		}
	}
	return nil
}

// createOnce writes a file of one line with mode 0600, unless there is one. The file appears whole
// and on disk, or not at all, and of several racing processes one wins.
func createOnce(path, line string) error {
	if exists(path) {
		return nil
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return fmt.Errorf("cannot create %s: %w", path, err)
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(line + "\n")
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = atomicfile.Publish(draft.Name(), path)
	}
	if errors.Is(err, fs.ErrExist) { // The winner may not have synced it yet.
		err = atomicfile.SyncDir(filepath.Dir(path))
	}
	if err != nil {
		return fmt.Errorf("cannot create %s: %w", path, err)
	}
	return nil
}
