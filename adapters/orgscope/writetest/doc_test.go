// Package writetest tests the plugin's writes as an app makes them: through
// GORM and the exported API, on each database.
//
// The judge compares random writes with a model in memory; -seeds makes it try
// more. The other tests name one kind of fault each. With
// RBACKIT_TEST_ROW_SECURITY=1 all of them run under row security on PostgreSQL.
package writetest
