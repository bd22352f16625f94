package postgres

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/mfad/mfad/storage"
)

const (
	defaultConnections = 16
	connectTimeout     = 3 * time.Second
	// cancelGrace lets a statement finish after its caller has gone, because breaking it off costs
	// the connection.
	cancelGrace = 100 * time.Millisecond
)

// errURL quotes nothing: in a URL that does not parse, any part may be the password.
var errURL = errors.New("database_url is not valid: write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE?sslmode=verify-full, " +
	"with any of @ : / ? # % in the password percent-encoded")

// Open connects to the database at url, and creates or upgrades its tables.
func Open(ctx context.Context, url string) (*Store, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	return open(ctx, config)
}

func open(ctx context.Context, config *pgxpool.Config) (*Store, error) {
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return nil, storage.Failure(ctx, err)
	}
	defer conn.Close(ctx)
	// PgBouncer accepts connections even when it cannot reach the database.
	if err := bounded(ctx, callTimeout, conn.Ping); err != nil {
		return nil, storage.Failure(ctx, err)
	}
	if err := migrate(ctx, conn); err != nil {
		return nil, fmt.Errorf("cannot use the database %q: %w", config.ConnConfig.Database, err)
	}
	return newStore(context.WithoutCancel(ctx), config)
}

func parseURL(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if unreadable, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("database_url: %w", unreadable)
	}
	if err != nil || splitsPassword(config.ConnConfig) {
		return nil, errURL
	}
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = defaultConnections
	}
	config.MaxConnLifetimeJitter = max(config.MaxConnLifetimeJitter, config.MaxConnLifetime/10)
	config.AfterConnect = prepareIfDirect
	// A dead connection is found by using it, and the call then takes another.
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }

	conn := config.ConnConfig
	skipStandbys(conn)
	conn.DefaultQueryExecMode = pgx.QueryExecModeExec
	conn.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: c.Conn(), DeadlineDelay: cancelGrace}
	}
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = connectTimeout
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "mfad"
	}
	return config, nil
}

// splitsPassword reports whether an unescaped character has left the end of the password in a part
// of the URL that errors quote.
func splitsPassword(c *pgx.ConnConfig) bool {
	quoted := c.Host + c.Database
	for _, fallback := range c.Fallbacks {
		quoted += fallback.Host
	}
	for name, value := range c.RuntimeParams {
		quoted += name + value
	}
	return strings.Contains(quoted, "@")
}

// prepareIfDirect prepares the frequent statements on a connection that has a server process to
// itself. A pooler cannot announce the process id of a server that it has yet to choose, so it makes
// one up; such a connection gets no session state, and sends each statement as text.
func prepareIfDirect(ctx context.Context, conn *pgx.Conn) error {
	return bounded(ctx, callTimeout, func(ctx context.Context) error {
		var pid int64
		if err := conn.QueryRow(ctx, `SELECT pg_backend_pid()`).Scan(&pid); err != nil || pid != int64(conn.PgConn().PID()) {
			return err
		}
		for _, sql := range []string{beginSQL, tryLocksSQL, getSQL, listSQL, putSQL, deleteSQL, logSQL, commitSQL} {
			if _, err := conn.Prepare(ctx, sql, sql); err != nil {
				return err
			}
		}
		return nil
	})
}
