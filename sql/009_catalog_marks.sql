-- Older builds: can run

-- The catalog's table has this mark once it has every partition. A batch that ends without a catalog draws a new one.
ALTER TABLE datasets ADD COLUMN catalog_mark uuid NOT NULL DEFAULT gen_random_uuid();
