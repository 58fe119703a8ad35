use packer::Packer;

fn round_trips(data: &[u8]) -> bool {
    let packer = Packer::default();
    packer.unpack(&packer.pack(data)).is_some_and(|back| back == data)
}

#[test]
fn keeps_a_word() {
    assert!(round_trips(b"word"));
}

#[test]
fn keeps_a_page() {
    assert!(round_trips(&[7; 4096]));
}

mod damage {
    use super::*;

    fn is_noticed(change: fn(u8) -> u8) -> bool {
        let mut packed = Packer::default().pack(b"word");
        packed[1] = change(packed[1]);
        Packer::default().unpack(&packed).is_none()
    }

    #[test]
    fn a_flipped_bit_is_noticed() {
        assert!(is_noticed(|byte| byte ^ 1));
    }

    #[test]
    fn a_lost_byte_is_noticed() {
        assert!(is_noticed(|_| 0));
    }
}
