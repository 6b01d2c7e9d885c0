package dberr

import "cmp"

// Kind says what a caller can do about an error.
type Kind uint8

const (
	// Other is a mistake in the program, or no error of a database.
	Other Kind = iota
	// Unavailable may pass if it is tried again later.
	Unavailable
	// Conflict is a clash with other rows.
	Conflict
	// BadValue is a value that the database cannot take.
	BadValue
)

// Kind returns the kind of c.
func (c Code) Kind() Kind {
	return cmp.Or(postgresKind(c.State), mysqlKind(c.MySQL), sqliteKind(c.SQLite))
}

func postgresKind(state string) Kind {
	switch state {
	case "23001", "23503", "23505", "23P01": // RESTRICT, foreign key, unique, exclusion
		return Conflict
	case "23502", "23514", "54000": // NOT NULL, CHECK, too long for its index
		return BadValue
	case "25006", "25P03", "25P04", // a standby or other read-only server, and a transaction's time-outs
		"40001", "40P01", "55P03": // serialization, deadlock, lock wait
		return Unavailable
	case "22012": // division by zero
		return Other
	}
	switch state[:min(len(state), 2)] {
	case "22": // data
		return BadValue
	case "08", "53", "57": // connection; resources, as too many connections; time-out or shutdown
		return Unavailable
	}
	return Other
}

func mysqlKind(number int) Kind {
	switch number {
	case 1022, 1062, 1169, 1586, 1761, 1762, 1859, // duplicate key
		1216, 1217, 1451, 1452: // foreign key
		return Conflict
	case 1048, 1364, 3819, 4025, // NULL, no default, and CHECK in MySQL and in MariaDB
		1153, 1264, 1265, 1406, 1690, // size
		1292, 1366, 1367, 1411, 1416, 1525, 3140, // type
		1267, 1270, 1271, 1300, 1977, 3854, 3988: // text that the column's character set lacks
		return BadValue
	case 1040, 1203, 1226, // too many connections
		1020, 1205, 1213, 3572, // a changed row, lock wait, deadlock, NOWAIT
		1290, 1792, 1836, // read-only
		1317, 1969, 3024, // interrupted, and a statement's time-out in MariaDB and in MySQL
		1021, 1047, 1053, 1114, 1927: // disk full, node not ready, shutdown, table full, killed
		return Unavailable
	}
	return Other
}

func sqliteKind(code int) Kind {
	switch code {
	case 787, 1555, 1811, 2067, 2579: // foreign key, primary key, RESTRICT or a trigger, unique, rowid
		return Conflict
	case 18, 20, 275, 1299, 3091: // too big, not a rowid, CHECK, NOT NULL, a STRICT column's type
		return BadValue
	}
	switch code & 0xff {
	case 5, 6, 8, 9, 13: // busy, locked, read-only, interrupted, disk full
		return Unavailable
	}
	return Other
}

// IsDeadlock reports whether the database ended a transaction because it met another.
func (c Code) IsDeadlock() bool { return c.State == "40P01" || c.State == "40001" || c.MySQL == 1213 }
