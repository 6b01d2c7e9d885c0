package texttest

import (
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/testdb"
)

func chain(name, only string, query func(db *gorm.DB) *gorm.DB) trial {
	return trial{name, only, rowsOf(query)}
}

// write is the trial of a statement that is undone afterwards. It spells the result, and the rows that the caller then reads.
func write(only, statement string, values ...any) trial {
	return trial{statement, only, undone(func(tx *gorm.DB) (string, error) {
		return into(func(db *gorm.DB, _ *bool) *gorm.DB { return db.Exec(statement, values...) })(tx)
	})}
}

func undone(c call) call {
	return func(db *gorm.DB) (string, error) {
		tx := db.Begin()
		defer tx.Rollback()
		result, err := c(tx)
		if err != nil {
			return "", err
		}
		for _, query := range []string{"SELECT id, name, state, points, meta, cost, bonus, account, deleted_at FROM issues", "SELECT * FROM comments", "SELECT * FROM labels", "SELECT issue_id, label_id FROM issue_labels"} {
			after, err := text("", query).call(tx)
			if err != nil {
				return "", err
			}
			result += "; " + after
		}
		return result, nil
	}
}

// The shapes are those of the joins and raw queries in four public multi-tenant GORM apps.
func TestShapesOfJoinsInGrownApps(t *testing.T) {
	issues := func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}) }
	const toProject = "JOIN projects ON projects.id = issues.project_id"
	compare(t, []trial{
		chain("a join to the container", "", func(db *gorm.DB) *gorm.DB {
			return issues(db).Joins(toProject).Where("projects.name <> ?", "elm")
		}),
		chain("a child's join to its parent, in lower case", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Comment{}).Joins("inner join issues on issues.id = comments.issue_id")
		}),
		chain("inner joins in a row", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Comment{}).Joins("INNER JOIN issues ON comments.issue_id = issues.id").Joins("INNER "+toProject).Where("projects.public = ?", true)
		}),
		chain("left joins, with a condition on one", "", func(db *gorm.DB) *gorm.DB {
			return issues(db).Joins("LEFT JOIN contacts ON issues.contact_id = contacts.id").Joins("LEFT "+toProject).Where("contacts.id IS NULL OR contacts.name = ?", "ash")
		}),
		{"a left join beside a preload", "", into(func(db *gorm.DB, all *[]Issue) *gorm.DB {
			return db.Joins("LEFT JOIN contacts ON contacts.id = issues.contact_id").Preload("Project").Where("contacts.id IS NULL").Order("issues.id").Find(all)
		})},
		chain("aliases with AS", "", func(db *gorm.DB) *gorm.DB {
			return db.Table("comments AS c").Select("c.*, i.name AS issue").Joins("JOIN issues AS i ON i.id = c.issue_id")
		}),
		chain("bare aliases, one left join on another", "", func(db *gorm.DB) *gorm.DB {
			return db.Table("issues i").Select("i.id, c.name, n.name").Joins("LEFT JOIN contacts c ON c.id = i.contact_id").Joins("LEFT JOIN countries n ON n.id = c.country_id")
		}),
		chain("a soft delete in ON", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Comment{}).Joins("JOIN issues ON issues.id = comments.issue_id AND issues.deleted_at IS NULL")
		}),
		chain("two keys in ON, over several lines", "", func(db *gorm.DB) *gorm.DB {
			return issues(db).Joins("LEFT JOIN contacts AS c\n\tON c.id = issues.contact_id\n\tAND c.org_id = issues.org_id").Select("issues.id, COALESCE(c.name, '')")
		}),
		chain("values in ON, and a grouped count", "", func(db *gorm.DB) *gorm.DB {
			return db.Table("issue_labels AS il").Select("il.label_id, COUNT(*) as count").
				Joins("JOIN issues AS i ON il.issue_id = i.id AND i.state = ? AND i.points >= ?", "open", 0).Group("il.label_id")
		}),
		chain("through a link table", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Label{}).Joins("JOIN issue_labels il ON labels.id = il.label_id").Where("il.issue_id IN ?", []int{1, 2, 3, 4, 5, 6, 7, 8, 9})
		}),
		chain("through a table of members", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Project{}).Joins("JOIN project_members pm ON pm.project_id = projects.id").Where("pm.user_id = ?", "guest")
		}),
		chain("from a shared table", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Country{}).Distinct("countries.id").Joins("JOIN contacts ON countries.id = contacts.country_id")
		}),
		chain("on a column that is no key", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Label{}).Joins("JOIN contacts ON labels.name = contacts.name")
		}),
		chain("to grouped subqueries", "", func(db *gorm.DB) *gorm.DB {
			counts := issues(db).Select("project_id, COUNT(*) AS n").Group("project_id")
			return db.Model(&Project{}).Select("projects.*, COALESCE(counts.n, 0) AS n").Joins("LEFT JOIN (?) AS counts ON counts.project_id = projects.id", counts)
		}),
		{"a count over a join", "", into(func(db *gorm.DB, n *int64) *gorm.DB { return issues(db).Joins(toProject).Count(n) })},
		{"the first of a join", "", into(func(db *gorm.DB, first *Issue) *gorm.DB {
			return db.Joins(toProject).Where("issues.id > ?", 2).First(first)
		})},
		chain("a locked join", "", func(db *gorm.DB) *gorm.DB {
			return issues(db).Joins(toProject).Clauses(clause.Locking{Strength: "UPDATE", Options: "SKIP LOCKED"})
		}),
		chain("a weaker lock on one table of a join", "postgres", func(db *gorm.DB) *gorm.DB {
			return issues(db).Joins(toProject).Clauses(clause.Locking{Strength: "NO KEY UPDATE", Table: clause.Table{Name: clause.CurrentTable}})
		}),
	})
}

func TestShapesOfFragmentsInGrownApps(t *testing.T) {
	where := func(only, condition string, values ...any) trial {
		return chain(condition, only, func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}).Select("id").Where(condition, values...) })
	}
	selecting := func(only, list string, values ...any) trial {
		return chain(list, only, func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}).Select(list, values...) })
	}
	compare(t, []trial{
		where("", "contact_id IN (SELECT id FROM contacts WHERE country_id IN (?))", []int{1, 2, 3}),
		where("", "id NOT IN (SELECT DISTINCT il.issue_id FROM issue_labels il JOIN labels l ON il.label_id = l.id AND l.name != ?)", "ash"),
		where("", "EXISTS (SELECT 1 FROM comments c WHERE c.issue_id = issues.id AND c.id IN (?,?,?,?))", 1, 2, 3, 4),
		where("", "name = ? OR name LIKE ? ESCAPE ?", "ash", "%e%", "!"),
		where("postgres", "name ILIKE ? OR id::text ILIKE ?", "A%", "1%"),
		where("postgres", "name ~* ?", "^[A-C]"),
		where("postgres", "meta::jsonb->>? = ? OR (meta::jsonb->'tags')::text ILIKE ?", "kind", "ash", "%elm%"),
		where("postgres", "meta::jsonb @> ?::jsonb OR jsonb_array_length(COALESCE(meta::jsonb->'tags', '[]'::jsonb)) > 0", `{"kind": "ash"}`),
		where("sqlite mysql", "meta->>'$.kind' LIKE ?", "%e%"),
		where("mariadb mysql", "JSON_LENGTH(JSON_EXTRACT(meta, '$.tags')) > 0"),
		where("mariadb mysql", "opened_at < NOW() - INTERVAL ? DAY", 3),
		selecting("", "COALESCE(MAX(id), 0)"),
		selecting("postgres", "AVG(EXTRACT(EPOCH FROM (paid_at - opened_at))/60) as avg"),
		selecting("postgres", "DISTINCT ON (project_id) project_id, org_id"),
		chain("grouped by a function", "postgres", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Issue{}).Select("DATE_TRUNC('week', opened_at) as date, COUNT(*) as count").Group("DATE_TRUNC('week', opened_at)").Order("date")
		}),
		chain("ordered by CASE", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Issue{}).Order("CASE WHEN state = 'done' THEN 0 ELSE 1 END").Order("id").Limit(3)
		}),
		chain("NULLS LAST", "sqlite postgres", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Issue{}).Order("contact_id DESC NULLS LAST, id DESC").Limit(5)
		}),
	})
}

func TestShapesOfRawQueriesInGrownApps(t *testing.T) {
	compare(t, []trial{
		text("", "SELECT id, name FROM contacts"),
		text("", "SELECT c.id, db.name FROM comments c, issues i, projects db WHERE i.id = c.issue_id AND db.id = i.project_id AND db.id > ? ORDER BY c.id", 0),
		text("", `SELECT COALESCE(MAX(CASE WHEN i.state = 'open' THEN i.id ELSE 0 END), 0) FROM projects p JOIN issues i ON p.id = i.project_id
			WHERE (p.public = true OR EXISTS (SELECT 1 FROM comments c JOIN issues o ON c.issue_id = o.id WHERE o.id = i.id AND ? LIKE REPLACE(c.name, 'a', '%')))`, "ash"),
		text("", `WITH Places AS (SELECT issues.id, ROW_NUMBER() OVER (PARTITION BY issues.project_id ORDER BY issues.id ASC) AS Place FROM issues)
			SELECT Places.id FROM Places WHERE Place = 1`),
		text("", `WITH busy AS (SELECT DISTINCT i.name FROM issues i LEFT JOIN comments c ON c.issue_id = i.id WHERE c.id IS NOT NULL),
			pairs AS (SELECT b.name, l.id FROM busy b CROSS JOIN labels l WHERE l.name NOT LIKE '%*%') SELECT * FROM pairs UNION SELECT name, id FROM contacts`),
		text("", `WITH RECURSIVE earlier AS (SELECT id, follows, 1 AS depth FROM issues WHERE id > ? UNION ALL
			SELECT i.id, i.follows, e.depth + 1 FROM issues i INNER JOIN earlier e ON i.id = e.follows WHERE e.depth < ?) SELECT id, depth FROM earlier ORDER BY depth ASC`, 15, 9),
		text("postgres mysql", `SELECT newest.* FROM projects p INNER JOIN LATERAL (SELECT * FROM issues WHERE project_id = p.id ORDER BY id DESC LIMIT 1) newest ON true`),
		text("", `SELECT EXISTS (SELECT 1 FROM issues WHERE id = ? AND state IN (?, ?)) AS has_issue, EXISTS (SELECT 1 FROM contacts WHERE id = ?) AS has_contact`, 3, "open", "done", 2),
		text("", `SELECT p.* FROM projects p WHERE EXISTS (SELECT 1 FROM issues i WHERE i.project_id = p.id AND (i.follows IS NULL OR (
			SELECT COUNT(*) FROM comments c -- those on this issue
			WHERE c.issue_id = i.id) < COALESCE(i.points, 1)))`),
		text("postgres mariadb mysql", `SELECT name FROM issues WHERE id IN (SELECT id FROM (SELECT id, ROW_NUMBER() OVER (PARTITION BY name ORDER BY id) AS n FROM issues
			WHERE id NOT IN (SELECT issue_id FROM comments WHERE name = ?)) firsts WHERE firsts.n < 4) ORDER BY id ASC LIMIT ? FOR UPDATE SKIP LOCKED`, "ash", 9),
		text("postgres", "SELECT DISTINCT ON (i.project_id) i.project_id, c.name FROM issues i LEFT JOIN contacts c ON c.id = i.contact_id ORDER BY i.project_id, i.id DESC"),
		text("postgres", `SELECT id, (1 - distance) as score FROM (SELECT id, point(points, id) <-> $1::point as distance FROM issues ORDER BY 2, 1 LIMIT $2) AS near
			WHERE distance <= $3`, "(1,1)", 5, 20),
		text("postgres", "SELECT pg_advisory_xact_lock(?)::text, (SELECT count(*) FROM labels)", 7),
	})
}

func TestShapesOfWritesInGrownApps(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w, copied := newWorld(t, where), migrated(t, where.Another(t))
		fill(t, copied, everything().seenBy("admin"))
		returning := func(only, statement string, values ...any) trial {
			return trial{statement, only, undone(text("", statement, values...).call)}
		}
		scanning := func(only, statement string, values ...any) trial {
			return trial{statement, only, undone(into(func(db *gorm.DB, got *[]int) *gorm.DB { return db.Raw(statement, values...).Scan(got) }))}
		}
		for _, c := range []trial{
			scanning("sqlite postgres", "UPDATE issues SET points = points + 1 WHERE id IN (?, ?) RETURNING points - 1", 1, 3),
			returning("sqlite postgres", "UPDATE issues SET points = points + 1 WHERE id > ? RETURNING id", 1),
			write("", "UPDATE issues SET name = CASE WHEN id = ? THEN ? WHEN id = ? THEN ? END WHERE id IN (?,?)", 1, "oak", 3, "yew", 1, 3),
			write("", "UPDATE issues SET points = (points | (8)) & ~(1) WHERE id IN ?", []int{1, 2, 3}),
			write("sqlite postgres", `UPDATE issues SET deleted_at = ? WHERE deleted_at IS NULL AND NOT EXISTS (SELECT 1 FROM comments WHERE issue_id = issues.id)
				AND NOT EXISTS (SELECT 1 FROM issues AS later WHERE later.follows = issues.id)`, day(50)),
			write("postgres", "UPDATE issues SET meta = ? WHERE meta IS NOT NULL AND meta::jsonb->>'kind' = 'ash'", "{}"),
			write("", "DELETE FROM comments WHERE id < ?", 9),
			write("postgres", `DELETE FROM comments AS c USING (SELECT x.id FROM comments AS x JOIN issues ON issues.id = x.issue_id ORDER BY 1 LIMIT ?) AS chosen WHERE c.id = chosen.id`, 5),
			write("", "INSERT INTO issue_labels (issue_id, label_id) VALUES (?, ?)", 1, 5),
			write("sqlite postgres", `INSERT INTO comments (id, issue_id, name) VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE
				SET name = CASE WHEN comments.name IN ('x', 'y') THEN comments.name ELSE COALESCE(NULLIF(EXCLUDED.name, ''), comments.name) END`, 2, 11, "oak"),
			write("postgres", "SET LOCAL work_mem = '8MB'"),
			write("sqlite", "PRAGMA busy_timeout = 10000;"),
		} {
			if !w.is(c.only) {
				continue
			}
			want, err := c.call(copied)
			must(t, err)
			if got, err := c.call(w.as(t, "admin")); err != nil || got != want {
				t.Errorf("%s: %v\n%s", c.name, err, difference(got, want))
			}
		}
	})
}

type LabelUse struct {
	OrgID   string
	LabelID int
}

// These shapes run once their table is listed.
func TestShapesOnViewsAndSpecialTables(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		bare := migrated(t, where)
		must(t, bare.Exec("CREATE VIEW label_uses AS SELECT org_id, id AS label_id FROM contacts").Error)
		listed := plugin().OrgWide(&LabelUse{}).Shared("search", "sqlite_master")
		w := newWorldWith(t, where, listed, rbackit.Config{PolicyFile: "testdata/policy.csv"})
		db := w.as(t, "admin")
		wantRows(t, db.Model(&Label{}).Select("labels.id").Joins("JOIN label_uses ON labels.id = label_uses.label_id"), "1 4")
		if w.is("sqlite postgres") {
			must(t, bare.Exec("CREATE UNIQUE INDEX one_note ON comments (issue_id, name) WHERE name = 'note'").Error)
			for range 2 {
				must(t, db.Exec(`INSERT INTO comments (issue_id, name, rate) VALUES (1, 'note', 1)
					ON CONFLICT (issue_id, name) WHERE name = 'note' DO UPDATE SET rate = comments.rate + EXCLUDED.rate`).Error)
			}
			wantRows(t, db.Raw("SELECT rate FROM comments WHERE name = 'note'"), "2")
		}
		if w.is("sqlite") {
			must(t, bare.Exec("CREATE VIRTUAL TABLE search USING fts5(body)").Error)
			must(t, db.Exec("INSERT INTO search(rowid, body) VALUES (?, 'oak'), (?, 'oak'), (?, 'oak')", 1, 2, 3).Error)
			must(t, db.Exec("DELETE FROM search WHERE rowid = ?", 2).Error)
			wantRows(t, db.Raw("SELECT l.id, bm25(search) < 0 FROM search JOIN labels l ON l.id = search.rowid WHERE search MATCH ?", "oak"), "1,1")
			wantRows(t, db.Raw("SELECT name FROM sqlite_master WHERE type = 'view'"), "label_uses")
		}
	})
}
