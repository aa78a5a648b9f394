//! The stations that have been heard, and how loudly each is played.

use crate::figures::CallerFigures;

/// The station that has been silent for longest makes room for one more.
const MAX_STATIONS: usize = 64;

#[derive(Default)]
pub(super) struct Roster {
    /// The one that was heard last is last.
    stations: Vec<CallerFigures>,
    last_id: u32,
}

impl Roster {
    /// The station of this name, which has just been heard.
    pub fn heard(&mut self, name: &str) -> &mut CallerFigures {
        let station = match self.stations.iter().position(|it| it.name == name) {
            Some(index) => self.stations.remove(index),
            None => {
                self.last_id = self.last_id.wrapping_add(1);
                CallerFigures {
                    id: self.last_id,
                    name: name.to_owned(),
                    volume_percent: 100,
                    ..CallerFigures::default()
                }
            }
        };
        if self.stations.len() == MAX_STATIONS {
            self.stations.remove(0);
        }
        self.stations.push_mut(station)
    }

    pub fn get_mut(&mut self, id: u32) -> Option<&mut CallerFigures> {
        self.stations.iter_mut().find(|station| station.id == id)
    }

    /// In the order in which they were first heard.
    pub fn list(&self) -> Vec<CallerFigures> {
        let mut stations = self.stations.clone();
        stations.sort_by_key(|station| station.id);
        stations
    }
}
