-- The SQLite database that release aafb907 seeded.
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE `accounts` (`id` text,`email` text,`name` text,`password_hash` text,`default_org` text,PRIMARY KEY (`id`));
INSERT INTO "accounts" VALUES('user-1','owner@abc.test','','$2a$10$g8FUbKWaWP13lS0SD1fzKeBOgfobSOxyO7aJJzXGrpBhMGhgefbh.','org-abc-123');
INSERT INTO "accounts" VALUES('user-2','admin@abc.test','','$2a$10$g8FUbKWaWP13lS0SD1fzKeBOgfobSOxyO7aJJzXGrpBhMGhgefbh.','org-abc-123');
INSERT INTO "accounts" VALUES('user-3','agent@abc.test','','$2a$10$g8FUbKWaWP13lS0SD1fzKeBOgfobSOxyO7aJJzXGrpBhMGhgefbh.','org-abc-123');
INSERT INTO "accounts" VALUES('user-4','agent2@abc.test','','$2a$10$g8FUbKWaWP13lS0SD1fzKeBOgfobSOxyO7aJJzXGrpBhMGhgefbh.','org-abc-123');
INSERT INTO "accounts" VALUES('user-5','viewer@abc.test','','$2a$10$g8FUbKWaWP13lS0SD1fzKeBOgfobSOxyO7aJJzXGrpBhMGhgefbh.','org-abc-123');
INSERT INTO "accounts" VALUES('user-6','owner@xyz.test','','$2a$10$g8FUbKWaWP13lS0SD1fzKeBOgfobSOxyO7aJJzXGrpBhMGhgefbh.','org-xyz-789');
CREATE TABLE casbin_rule (
  id integer PRIMARY KEY AUTOINCREMENT,
  ptype text,
  v0 text,
  v1 text,
  v2 text,
  v3 text,
  v4 text,
  v5 text
);
INSERT INTO "casbin_rule" VALUES(1,'p','viewer','*','contacts','read','','');
INSERT INTO "casbin_rule" VALUES(2,'p','viewer','*','deals','read','','');
INSERT INTO "casbin_rule" VALUES(3,'p','viewer','*','conversations','read','','');
INSERT INTO "casbin_rule" VALUES(4,'p','viewer','*','members','read','','');
INSERT INTO "casbin_rule" VALUES(5,'p','agent','*','contacts','create','','');
INSERT INTO "casbin_rule" VALUES(6,'p','agent','*','contacts','update','','');
INSERT INTO "casbin_rule" VALUES(7,'p','agent','*','deals','create','','');
INSERT INTO "casbin_rule" VALUES(8,'p','agent','*','deals','update','','');
INSERT INTO "casbin_rule" VALUES(9,'p','agent','*','deals','delete','','');
INSERT INTO "casbin_rule" VALUES(10,'p','agent','*','conversations','update:assigned','','');
INSERT INTO "casbin_rule" VALUES(11,'p','admin','*','contacts','delete','','');
INSERT INTO "casbin_rule" VALUES(12,'p','admin','*','conversations','create','','');
INSERT INTO "casbin_rule" VALUES(13,'p','admin','*','conversations','update','','');
INSERT INTO "casbin_rule" VALUES(14,'p','admin','*','conversations','delete','','');
INSERT INTO "casbin_rule" VALUES(15,'p','admin','*','members','create','','');
INSERT INTO "casbin_rule" VALUES(16,'p','admin','*','members','update','','');
INSERT INTO "casbin_rule" VALUES(17,'p','admin','*','members','delete','','');
INSERT INTO "casbin_rule" VALUES(18,'p','admin','*','roles','read','','');
INSERT INTO "casbin_rule" VALUES(19,'p','admin','*','roles','update','','');
INSERT INTO "casbin_rule" VALUES(20,'p','admin','*','roles','delete','','');
INSERT INTO "casbin_rule" VALUES(21,'p','admin','*','settings','read','','');
INSERT INTO "casbin_rule" VALUES(22,'p','admin','*','settings','update','','');
INSERT INTO "casbin_rule" VALUES(23,'p','admin','*','audit','read','','');
INSERT INTO "casbin_rule" VALUES(24,'p','owner','*','billing','read','','');
INSERT INTO "casbin_rule" VALUES(25,'p','owner','*','billing','update','','');
INSERT INTO "casbin_rule" VALUES(26,'p','owner','*','organization','transfer','','');
INSERT INTO "casbin_rule" VALUES(27,'p','owner','*','organization','delete','','');
INSERT INTO "casbin_rule" VALUES(28,'p','member','*','organization','read','','');
INSERT INTO "casbin_rule" VALUES(29,'p','member','*','insights','read','','');
INSERT INTO "casbin_rule" VALUES(30,'p','member','*','templates','read','','');
INSERT INTO "casbin_rule" VALUES(31,'p','member','*','members','read','','');
INSERT INTO "casbin_rule" VALUES(32,'p','team_manager','*','templates','create:team','','');
INSERT INTO "casbin_rule" VALUES(33,'p','team_manager','*','templates','update:team','','');
INSERT INTO "casbin_rule" VALUES(34,'p','team_manager','*','templates','delete:team','','');
INSERT INTO "casbin_rule" VALUES(35,'p','team_manager','*','members','update:team','','');
INSERT INTO "casbin_rule" VALUES(36,'p','team_manager','*','members','delete:team','','');
INSERT INTO "casbin_rule" VALUES(37,'p','team_manager','*','experiments','link','','');
INSERT INTO "casbin_rule" VALUES(38,'p','org_admin','*','templates','create','','');
INSERT INTO "casbin_rule" VALUES(39,'p','org_admin','*','templates','update','','');
INSERT INTO "casbin_rule" VALUES(40,'p','org_admin','*','templates','delete','','');
INSERT INTO "casbin_rule" VALUES(41,'p','org_admin','*','members','create','','');
INSERT INTO "casbin_rule" VALUES(42,'p','org_admin','*','members','update','','');
INSERT INTO "casbin_rule" VALUES(43,'p','org_admin','*','members','delete','','');
INSERT INTO "casbin_rule" VALUES(44,'p','org_admin','*','organization','update','','');
INSERT INTO "casbin_rule" VALUES(45,'p','org_admin','*','organization','transfer','','');
INSERT INTO "casbin_rule" VALUES(46,'p','org_admin','*','audit','read','','');
INSERT INTO "casbin_rule" VALUES(47,'p','super_admin','*','platform','read','','');
INSERT INTO "casbin_rule" VALUES(48,'g','owner','admin','*','','','');
INSERT INTO "casbin_rule" VALUES(49,'g','admin','agent','*','','','');
INSERT INTO "casbin_rule" VALUES(50,'g','agent','viewer','*','','','');
INSERT INTO "casbin_rule" VALUES(51,'g','org_admin','team_manager','*','','','');
INSERT INTO "casbin_rule" VALUES(52,'g','team_manager','member','*','','','');
INSERT INTO "casbin_rule" VALUES(53,'g','super_admin','org_admin','*','','','');
INSERT INTO "casbin_rule" VALUES(54,'g','user:user-1','owner','org-abc-123','','','');
INSERT INTO "casbin_rule" VALUES(55,'g','user:user-6','owner','org-xyz-789','','','');
INSERT INTO "casbin_rule" VALUES(56,'g','user:user-5','viewer','org-abc-123','','','');
INSERT INTO "casbin_rule" VALUES(57,'g','user:user-4','agent','org-abc-123','','','');
INSERT INTO "casbin_rule" VALUES(58,'g','user:user-3','agent','org-abc-123','','','');
INSERT INTO "casbin_rule" VALUES(59,'g','user:user-2','admin','org-abc-123','','','');
CREATE TABLE `contacts` (`id` text,`created_at` datetime,`organization_id` text,`name` text,`email` text,`company` text,PRIMARY KEY (`id`));
INSERT INTO "contacts" VALUES('00000000-0000-7000-8000-000000000001','2026-12-31 12:32:42.048+00:00','org-abc-123','Front desk','desk@harbor.test','Harbor Hotel');
INSERT INTO "contacts" VALUES('01a2cc16-9640-720f-b6fd-af9146477f4a','2026-12-31 12:32:42.049+00:00','org-abc-123','Purchasing','buying@orchard.test','Orchard Foods');
INSERT INTO "contacts" VALUES('01a2cc16-9640-7212-ba3c-835ed208e51d','2026-12-31 12:32:42.049+00:00','org-abc-123','Facilities','facilities@summit.test','Summit Clinic');
INSERT INTO "contacts" VALUES('01a2cc16-9640-7215-8358-710e40df16e4','2026-12-31 12:32:42.05+00:00','org-abc-123','Accounts payable','ap@lantern.test','Lantern Books');
INSERT INTO "contacts" VALUES('00000000-0000-7000-8000-000000000002','2026-12-31 12:32:42.051+00:00','org-xyz-789','Marketing','marketing@comet.test','Comet Cycles');
INSERT INTO "contacts" VALUES('01a2cc16-9643-70bb-83e6-1a9641144622','2026-12-31 12:32:42.051+00:00','org-xyz-789','Box office','tickets@meadow.test','Meadow Theatre');
CREATE TABLE `conversations` (`id` text,`created_at` datetime,`organization_id` text,`subject` text,`assignee_id` text,`updated_at` datetime,PRIMARY KEY (`id`));
INSERT INTO "conversations" VALUES('01a2cc16-9640-7c02-81c1-79e7177d19a3','2026-12-31 12:32:42.048+00:00','org-abc-123','Delivery window for the lobby','user-3','2026-12-31 12:32:42.048+00:00');
INSERT INTO "conversations" VALUES('01a2cc16-9641-7933-9875-cfb81a1dcba0','2026-12-31 12:32:42.049+00:00','org-abc-123','Revised quote for shelving','user-4','2026-12-31 12:32:42.049+00:00');
INSERT INTO "conversations" VALUES('01a2cc16-9642-7242-8372-b1fbf42aea4e','2026-12-31 12:32:42.05+00:00','org-abc-123','Feedback on our bid','','2026-12-31 12:32:42.05+00:00');
INSERT INTO "conversations" VALUES('01a2cc16-9642-7b4b-8b7f-498e52667961','2026-12-31 12:32:42.05+00:00','org-abc-123','Invoice 2041 was sent twice','user-3','2026-12-31 12:32:42.05+00:00');
INSERT INTO "conversations" VALUES('01a2cc16-9643-748e-b318-4bc247479a3d','2026-12-31 12:32:42.051+00:00','org-xyz-789','Photo shoot dates','user-6','2026-12-31 12:32:42.051+00:00');
INSERT INTO "conversations" VALUES('01a2cc16-9643-7baa-94f0-659cdf76e11e','2026-12-31 12:32:42.051+00:00','org-xyz-789','Proofs for the posters','user-6','2026-12-31 12:32:42.051+00:00');
CREATE TABLE `deals` (`id` text,`created_at` datetime,`organization_id` text,`title` text,`contact_id` text,`stage` text,`value` integer,PRIMARY KEY (`id`),CONSTRAINT `fk_deals_contact` FOREIGN KEY (`contact_id`) REFERENCES `contacts`(`id`) ON DELETE SET NULL);
INSERT INTO "deals" VALUES('01a2cc16-9640-77a6-9103-2c3228569377','2026-12-31 12:32:42.048+00:00','org-abc-123','Lobby furniture','00000000-0000-7000-8000-000000000001','won',18400);
INSERT INTO "deals" VALUES('01a2cc16-9641-7744-a592-5f9286b3a505','2026-12-31 12:32:42.049+00:00','org-abc-123','Cold-store shelving','01a2cc16-9640-720f-b6fd-af9146477f4a','open',42000);
INSERT INTO "deals" VALUES('01a2cc16-9642-704c-8957-1968bfd2a57a','2026-12-31 12:32:42.05+00:00','org-abc-123','Waiting-room chairs','01a2cc16-9640-7212-ba3c-835ed208e51d','lost',7600);
INSERT INTO "deals" VALUES('01a2cc16-9642-798c-9b65-56eb1a44a79e','2026-12-31 12:32:42.05+00:00','org-abc-123','Annual supply contract','01a2cc16-9640-7215-8358-710e40df16e4','open',26500);
INSERT INTO "deals" VALUES('01a2cc16-9643-7283-b51b-a85737bd684b','2026-12-31 12:32:42.051+00:00','org-xyz-789','Spring catalogue','00000000-0000-7000-8000-000000000002','open',9800);
INSERT INTO "deals" VALUES('01a2cc16-9643-7a7b-b8ef-73f378044e7f','2026-12-31 12:32:42.051+00:00','org-xyz-789','Season posters','01a2cc16-9643-70bb-83e6-1a9641144622','won',3200);
CREATE TABLE `messages` (`id` text,`created_at` datetime,`conversation_id` text,`author_id` text,`body` text,PRIMARY KEY (`id`),CONSTRAINT `fk_conversations_messages` FOREIGN KEY (`conversation_id`) REFERENCES `conversations`(`id`) ON DELETE CASCADE);
INSERT INTO "messages" VALUES('01a2cc16-9641-704d-80fa-a6c470e27e8b','2026-12-31 12:32:42.049+00:00','01a2cc16-9640-7c02-81c1-79e7177d19a3','user-3','We can deliver on Tuesday before nine. Does that suit you?');
INSERT INTO "messages" VALUES('01a2cc16-9641-7ba1-af27-880979c04cdc','2026-12-31 12:32:42.049+00:00','01a2cc16-9641-7933-9875-cfb81a1dcba0','user-4','The new quote has the stainless option that you asked for.');
INSERT INTO "messages" VALUES('01a2cc16-9642-74cd-89e7-268543f301e2','2026-12-31 12:32:42.05+00:00','01a2cc16-9642-7242-8372-b1fbf42aea4e','user-2','Thank you for considering us. May we ask what decided it?');
INSERT INTO "messages" VALUES('01a2cc16-9642-7cc0-90a4-741000bfb694','2026-12-31 12:32:42.05+00:00','01a2cc16-9642-7b4b-8b7f-498e52667961','user-3','Sorry about that. The second copy is cancelled.');
INSERT INTO "messages" VALUES('01a2cc16-9643-75fa-850f-7e2f45d03ef5','2026-12-31 12:32:42.051+00:00','01a2cc16-9643-748e-b318-4bc247479a3d','user-6','The studio is free all of the second week.');
INSERT INTO "messages" VALUES('01a2cc16-9643-7cdf-b783-3a547ff9c2fe','2026-12-31 12:32:42.051+00:00','01a2cc16-9643-7baa-94f0-659cdf76e11e','user-6','The proofs are with the printer.');
CREATE TABLE `organizations` (`id` text,`name` text,`support_email` text,`plan` text,PRIMARY KEY (`id`));
INSERT INTO "organizations" VALUES('org-abc-123','ABC Supply','help@abc.test','pro');
INSERT INTO "organizations" VALUES('org-xyz-789','XYZ Studio','hello@xyz.test','free');
CREATE TABLE rbackit_applied (
  id integer PRIMARY KEY AUTOINCREMENT,
  ptype text,
  v0 text,
  v1 text,
  v2 text,
  v3 text,
  v4 text,
  v5 text
);
INSERT INTO "rbackit_applied" VALUES(1,'p','viewer','*','contacts','read','','');
INSERT INTO "rbackit_applied" VALUES(2,'p','viewer','*','deals','read','','');
INSERT INTO "rbackit_applied" VALUES(3,'p','viewer','*','conversations','read','','');
INSERT INTO "rbackit_applied" VALUES(4,'p','viewer','*','members','read','','');
INSERT INTO "rbackit_applied" VALUES(5,'p','agent','*','contacts','create','','');
INSERT INTO "rbackit_applied" VALUES(6,'p','agent','*','contacts','update','','');
INSERT INTO "rbackit_applied" VALUES(7,'p','agent','*','deals','create','','');
INSERT INTO "rbackit_applied" VALUES(8,'p','agent','*','deals','update','','');
INSERT INTO "rbackit_applied" VALUES(9,'p','agent','*','deals','delete','','');
INSERT INTO "rbackit_applied" VALUES(10,'p','agent','*','conversations','update:assigned','','');
INSERT INTO "rbackit_applied" VALUES(11,'p','admin','*','contacts','delete','','');
INSERT INTO "rbackit_applied" VALUES(12,'p','admin','*','conversations','create','','');
INSERT INTO "rbackit_applied" VALUES(13,'p','admin','*','conversations','update','','');
INSERT INTO "rbackit_applied" VALUES(14,'p','admin','*','conversations','delete','','');
INSERT INTO "rbackit_applied" VALUES(15,'p','admin','*','members','create','','');
INSERT INTO "rbackit_applied" VALUES(16,'p','admin','*','members','update','','');
INSERT INTO "rbackit_applied" VALUES(17,'p','admin','*','members','delete','','');
INSERT INTO "rbackit_applied" VALUES(18,'p','admin','*','roles','read','','');
INSERT INTO "rbackit_applied" VALUES(19,'p','admin','*','roles','update','','');
INSERT INTO "rbackit_applied" VALUES(20,'p','admin','*','roles','delete','','');
INSERT INTO "rbackit_applied" VALUES(21,'p','admin','*','settings','read','','');
INSERT INTO "rbackit_applied" VALUES(22,'p','admin','*','settings','update','','');
INSERT INTO "rbackit_applied" VALUES(23,'p','admin','*','audit','read','','');
INSERT INTO "rbackit_applied" VALUES(24,'p','owner','*','billing','read','','');
INSERT INTO "rbackit_applied" VALUES(25,'p','owner','*','billing','update','','');
INSERT INTO "rbackit_applied" VALUES(26,'p','owner','*','organization','transfer','','');
INSERT INTO "rbackit_applied" VALUES(27,'p','owner','*','organization','delete','','');
INSERT INTO "rbackit_applied" VALUES(28,'p','member','*','organization','read','','');
INSERT INTO "rbackit_applied" VALUES(29,'p','member','*','insights','read','','');
INSERT INTO "rbackit_applied" VALUES(30,'p','member','*','templates','read','','');
INSERT INTO "rbackit_applied" VALUES(31,'p','member','*','members','read','','');
INSERT INTO "rbackit_applied" VALUES(32,'p','team_manager','*','templates','create:team','','');
INSERT INTO "rbackit_applied" VALUES(33,'p','team_manager','*','templates','update:team','','');
INSERT INTO "rbackit_applied" VALUES(34,'p','team_manager','*','templates','delete:team','','');
INSERT INTO "rbackit_applied" VALUES(35,'p','team_manager','*','members','update:team','','');
INSERT INTO "rbackit_applied" VALUES(36,'p','team_manager','*','members','delete:team','','');
INSERT INTO "rbackit_applied" VALUES(37,'p','team_manager','*','experiments','link','','');
INSERT INTO "rbackit_applied" VALUES(38,'p','org_admin','*','templates','create','','');
INSERT INTO "rbackit_applied" VALUES(39,'p','org_admin','*','templates','update','','');
INSERT INTO "rbackit_applied" VALUES(40,'p','org_admin','*','templates','delete','','');
INSERT INTO "rbackit_applied" VALUES(41,'p','org_admin','*','members','create','','');
INSERT INTO "rbackit_applied" VALUES(42,'p','org_admin','*','members','update','','');
INSERT INTO "rbackit_applied" VALUES(43,'p','org_admin','*','members','delete','','');
INSERT INTO "rbackit_applied" VALUES(44,'p','org_admin','*','organization','update','','');
INSERT INTO "rbackit_applied" VALUES(45,'p','org_admin','*','organization','transfer','','');
INSERT INTO "rbackit_applied" VALUES(46,'p','org_admin','*','audit','read','','');
INSERT INTO "rbackit_applied" VALUES(47,'p','super_admin','*','platform','read','','');
INSERT INTO "rbackit_applied" VALUES(48,'g','owner','admin','*','','','');
INSERT INTO "rbackit_applied" VALUES(49,'g','admin','agent','*','','','');
INSERT INTO "rbackit_applied" VALUES(50,'g','agent','viewer','*','','','');
INSERT INTO "rbackit_applied" VALUES(51,'g','org_admin','team_manager','*','','','');
INSERT INTO "rbackit_applied" VALUES(52,'g','team_manager','member','*','','','');
INSERT INTO "rbackit_applied" VALUES(53,'g','super_admin','org_admin','*','','','');
CREATE TABLE rbackit_changes (
  id integer PRIMARY KEY AUTOINCREMENT,
  batch bigint NOT NULL,
  org text NOT NULL,
  token text NOT NULL
);
INSERT INTO "rbackit_changes" VALUES(1,9223372036854775807,'*','K3ESBAEXD4NJHSHAXFC47EB6WK');
INSERT INTO "rbackit_changes" VALUES(2,9223372036854775807,'*','PUWKQDPDLW2EISA3IJM6M6CQNS');
INSERT INTO "rbackit_changes" VALUES(3,9223372036854775807,'org-abc-123','SGKCIIPRV377VQ6VBKE67XOFXN');
INSERT INTO "rbackit_changes" VALUES(4,9223372036854775807,'org-xyz-789','7MC7EX66O6YHXX6TAIPQ43WVRS');
INSERT INTO "rbackit_changes" VALUES(5,9223372036854775807,'org-abc-123','4ZPLIVUZ2:user-5');
INSERT INTO "rbackit_changes" VALUES(6,9223372036854775807,'org-abc-123','VFY36LMOJ:user-4');
INSERT INTO "rbackit_changes" VALUES(7,9223372036854775807,'org-abc-123','IHIIM323Q:user-3');
INSERT INTO "rbackit_changes" VALUES(8,9223372036854775807,'org-abc-123','RMVIAGJX4:user-2');
CREATE TABLE rbackit_endings (
  org text NOT NULL,
  user_id text NOT NULL,
  kind text NOT NULL,
  unix_nano bigint NOT NULL,
  PRIMARY KEY (org, user_id)
);
CREATE TABLE rbackit_events (
  id integer PRIMARY KEY AUTOINCREMENT,
  unix_nano bigint NOT NULL,
  type text NOT NULL,
  org text NOT NULL,
  user_id text NOT NULL,
  role text NOT NULL,
  action text NOT NULL,
  endpoint text NOT NULL,
  ip text NOT NULL,
  target text NOT NULL,
  detail text NOT NULL,
  resource_id text NOT NULL,
  user_org text NOT NULL,
  resource_org text NOT NULL,
  outsider boolean NOT NULL,
  via text NOT NULL DEFAULT ''
);
INSERT INTO "rbackit_events" VALUES(1,1798720361965120643,'POLICY_APPLIED','','','','','','','policy.csv','rules added: 53, removed: 0; +g, owner, admin, *; +g, admin, agent, *; +g, agent, viewer, *; +p, viewer, *, contacts, read; +p, viewer, *, deals, read; +p, viewer, *, conversations, read; +p, viewer, *, members, read; +p, agent, *, contacts, create; +p, agent, *, contacts, update; +p, agent, *, deals, create; +p, agent, *, deals, update; +p, agent, *, deals, delete; +p, agent, *, conversations, update:assigned; +p, admin, *, contacts, delete; +p, admin, *, conversations, create; +p, admin, *, conversations, update; +p, admin, *, conversations, delete; +p, admin, *, members, create; +p, admin, *, members, update; +p, admin, *, members, delete; +p, admin, *, roles, read; +p, admin, *, roles, update; +p, admin, *, roles, delete; +p, admin, *, settings, read; +p, admin, *, settings, update; +p, admin, *, audit, read; +p, owner, *, billing, read; +p, owner, *, billing, update; +p, owner, *, organization, transfer; +p, owner, *, organization, delete; +g, org_admin, team_manager, *; +g, team_manager, member, *; +p, member, *, organization, read; +p, member, *, insights, read; +p, member, *, templates, read; +p, member, *, members, read; +p, team_manager, *, templates, create:team; +p, team_manager, *, templates, update:team; +p, team_manager, *, templates, delete:team; +p, team_manager, *, members, update:team; +p, team_manager, *, members, delete:team; +p, team_manager, *, experiments, link; +p, org_admin, *, templates, create; +p, org_admin, *, templates, update; +p, org_admin, *, templates, delete; +p, org_admin, *, members, create; +p, org_admin, *, members, update; +p, org_admin, *, members, delete; +p, org_admin, *, organization, update; +p, org_admin, *, organization, transfer; +p, org_admin, *, audit, read; +g, super_admin, org_admin, *; +p, super_admin, *, platform, read','','','',0,'');
INSERT INTO "rbackit_events" VALUES(2,1798720362043442720,'ORG_CREATED','org-abc-123','','','','','','user-1','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(3,1798720362044590291,'ORG_CREATED','org-xyz-789','','','','','','user-6','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(4,1798720362045330277,'MEMBER_ADDED','org-abc-123','','','','','','user-5','as viewer','','','',0,'');
INSERT INTO "rbackit_events" VALUES(5,1798720362046129532,'MEMBER_ADDED','org-abc-123','','','','','','user-4','as agent','','','',0,'');
INSERT INTO "rbackit_events" VALUES(6,1798720362046972070,'MEMBER_ADDED','org-abc-123','','','','','','user-3','as agent','','','',0,'');
INSERT INTO "rbackit_events" VALUES(7,1798720362047944571,'MEMBER_ADDED','org-abc-123','','','','','','user-2','as admin','','','',0,'');
CREATE TABLE rbackit_invitations (
  id text NOT NULL PRIMARY KEY,
  token_hash text NOT NULL,
  org text NOT NULL,
  email text NOT NULL,
  roles text NOT NULL,
  state text NOT NULL,
  inviter text NOT NULL,
  via text NOT NULL,
  by_app boolean NOT NULL,
  created_nano bigint NOT NULL,
  expires_nano bigint NOT NULL,
  membership_nano bigint NOT NULL
);
CREATE TABLE rbackit_orgs (
  org text NOT NULL PRIMARY KEY,
  primary_owner text NOT NULL DEFAULT '',
  deleted boolean NOT NULL DEFAULT FALSE,
  locks bigint NOT NULL DEFAULT 0,
  behind bigint NOT NULL DEFAULT 0
);
INSERT INTO "rbackit_orgs" VALUES('*','',0,4,0);
INSERT INTO "rbackit_orgs" VALUES('org-abc-123','user-1',0,5,0);
INSERT INTO "rbackit_orgs" VALUES('org-xyz-789','user-6',0,1,0);
CREATE TABLE rbackit_settings (
  name text NOT NULL PRIMARY KEY,
  value text NOT NULL
);
INSERT INTO "rbackit_settings" VALUES('model','[request_definition]
r = sub, dom, obj, act

[policy_definition]
p = sub, dom, obj, act

[role_definition]
g = _, _, _

[policy_effect]
e = some(where (p.eft == allow))

[matchers]
m = (p.obj == "*" || r.obj == p.obj) && (p.act == "*" || r.act == p.act || keyMatch(r.act, p.act + ":*")) && keyMatch(r.dom, p.dom) && g(r.sub, p.sub, r.dom)
');
INSERT INTO "rbackit_settings" VALUES('policy_revision','TXLWQGVR2SQGM6GP7ZR6MTUFBB');
INSERT INTO "rbackit_settings" VALUES('top_role','owner');
INSERT INTO "rbackit_settings" VALUES('guards','[{"resource":"audit","action":"read"},{"resource":"billing","action":"read"},{"resource":"billing","action":"update"},{"resource":"contacts","action":"create"},{"resource":"contacts","action":"delete"},{"resource":"contacts","action":"read"},{"resource":"contacts","action":"update"},{"resource":"conversations","action":"create"},{"resource":"conversations","action":"delete"},{"resource":"conversations","action":"read"},{"resource":"conversations","action":"update"},{"resource":"deals","action":"create"},{"resource":"deals","action":"delete"},{"resource":"deals","action":"read"},{"resource":"deals","action":"update"},{"resource":"members","action":"create"},{"resource":"members","action":"delete"},{"resource":"members","action":"read"},{"resource":"members","action":"update"},{"resource":"organization","action":"delete"},{"resource":"organization","action":"transfer"},{"roles":["owner","admin"]},{"resource":"roles","action":"delete"},{"resource":"roles","action":"read"},{"resource":"roles","action":"update"},{"resource":"settings","action":"read"},{"resource":"settings","action":"update"}]');
INSERT INTO "rbackit_settings" VALUES('schema','{"":{"resources":{"accounts":{},"contacts":{},"conversations":{"scopes":["assigned"],"decided":true},"deals":{},"members":{"scopes":["own","team"]},"messages":{},"organizations":{}}}}');
CREATE TABLE rbackit_state (
  id bigint NOT NULL PRIMARY KEY,
  format bigint NOT NULL,
  last_batch bigint NOT NULL
);
INSERT INTO "rbackit_state" VALUES(1,2,0);
CREATE TABLE rbackit_teams (
  org text NOT NULL,
  user_id text NOT NULL,
  team text NOT NULL,
  PRIMARY KEY (org, user_id, team)
);
CREATE UNIQUE INDEX `idx_accounts_email` ON `accounts`(`email`);
CREATE INDEX `idx_contacts_organization_id` ON `contacts`(`organization_id`);
CREATE INDEX `idx_deals_contact_id` ON `deals`(`contact_id`);
CREATE INDEX `idx_deals_organization_id` ON `deals`(`organization_id`);
CREATE INDEX `idx_conversations_organization_id` ON `conversations`(`organization_id`);
CREATE INDEX `idx_messages_conversation_id` ON `messages`(`conversation_id`);
CREATE UNIQUE INDEX idx_casbin_rule ON casbin_rule (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX rbackit_rule_by_v1 ON casbin_rule (ptype, v1, v2, v0);
CREATE INDEX rbackit_rule_by_v2 ON casbin_rule (ptype, v2, v0, v1);
CREATE UNIQUE INDEX rbackit_applied_cells ON rbackit_applied (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX rbackit_teams_by_team ON rbackit_teams (org, team, user_id);
CREATE INDEX rbackit_changes_by_batch ON rbackit_changes (batch);
CREATE INDEX rbackit_events_by_time ON rbackit_events (unix_nano, id);
CREATE INDEX rbackit_events_by_org ON rbackit_events (org, unix_nano, id);
CREATE INDEX rbackit_events_by_org_type ON rbackit_events (org, type, unix_nano, id);
CREATE INDEX rbackit_events_by_type ON rbackit_events (type, unix_nano, id);
CREATE INDEX rbackit_events_by_user ON rbackit_events (user_id, unix_nano, id);
CREATE INDEX rbackit_endings_by_time ON rbackit_endings (kind, unix_nano);
CREATE INDEX rbackit_endings_by_kind ON rbackit_endings (org, kind);
CREATE UNIQUE INDEX rbackit_invitations_by_token ON rbackit_invitations (token_hash);
CREATE INDEX rbackit_invitations_by_email ON rbackit_invitations (org, email);
CREATE INDEX rbackit_invitations_by_expiry ON rbackit_invitations (org, expires_nano);
CREATE INDEX rbackit_events_by_org_batch ON rbackit_events (org, id);
CREATE INDEX rbackit_rule_by_org_age ON casbin_rule (ptype, v2, id);
CREATE INDEX rbackit_rule_by_user_age ON casbin_rule (ptype, v0, id);
CREATE INDEX rbackit_events_by_org_user ON rbackit_events (org, user_id, unix_nano, id);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('casbin_rule',59);
INSERT INTO "sqlite_sequence" VALUES('rbackit_applied',53);
INSERT INTO "sqlite_sequence" VALUES('rbackit_changes',8);
INSERT INTO "sqlite_sequence" VALUES('rbackit_events',7);
COMMIT;
