"""Map projections whose unit is the foot."""

FEET = "+proj=tmerc +lon_0=15 +lat_0=59 +units=us-ft +ellps=GRS80"
UTM_IN_FEET = "+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +units=ft +datum=WGS84"
