"""Reports: `page` builds one self-contained HTML page, and the other modules fill one."""
