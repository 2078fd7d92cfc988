name: bars
