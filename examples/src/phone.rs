//! The cell phone of Jin and Tsuchiya's paper, with a planted bug.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Display {
    Colors16M,
    Colors8M,
    Mono,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Email {
    Graphical,
    Text,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Camera {
    TwoMp,
    OneMp,
    None,
}

pub struct Phone {
    pub display: Display,
    pub email: Email,
    pub camera: Camera,
    pub video: bool,
    pub ringtones: bool,
}

impl Phone {
    /// Starts each driver, which fails if another has its interrupt line.
    pub fn boot(&self) -> Result<(), String> {
        let lines = [
            Some(if self.display == Display::Mono { 1 } else { 2 }),
            match self.email {
                Email::Graphical => Some(3),
                Email::Text => Some(4),
                Email::None => None,
            },
            match self.camera {
                Camera::TwoMp => Some(5),
                // The bug: this should be 6.
                Camera::OneMp => Some(4),
                Camera::None => None,
            },
            self.video.then_some(7),
            self.ringtones.then_some(8),
        ];
        let mut taken = std::collections::HashSet::new();
        match lines.into_iter().flatten().find(|&line| !taken.insert(line)) {
            Some(line) => Err(format!("interrupt {line} is taken")),
            None => Ok(()),
        }
    }
}
