import { Lightcycle } from './index'

export = Lightcycle
