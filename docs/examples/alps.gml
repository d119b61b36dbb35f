graph [
  label "Alps"
  node [ id 1 label "Zürich" Latitude 47.37 Longitude 8.54 ]
  node [ id 2 label "München" Latitude 48.14 Longitude 11.58 ]
  node [ id 3 label "Bad Ischl" Latitude 47.71 Longitude 13.62 ]
  node [ id 4 label "Milano" Latitude 45.46 Longitude 9.19 ]
  node [ id 5 label "Exchange" ]
  edge [ source 1 target 2 LinkSpeedRaw 10000000000.0 ]
  edge [ source 2 target 3 LinkSpeed "2.5" LinkSpeedUnits "G" ]
  edge [ source 1 target 4 LinkLabel "STM-4" ]
  edge [ source 4 target 5 LinkLabel "2x1 Gbps" ]
  edge [ source 5 target 3 ]
]
