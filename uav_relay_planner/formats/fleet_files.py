def with_fleet_files(data, folder, notes):
    return data
