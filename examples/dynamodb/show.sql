SELECT order_id, status, total, _change_timestamp FROM orders ORDER BY order_id
